"""Building blocks, on tensors of shape (batch, height, time, channels)."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.models.parameters import Params

SQUEEZE_RATIO = 16


@cache
def fused_batch_norm() -> Any:
    """Made on first use, since its base class needs Keras imported."""

    class FusedBatchNorm(keras.layers.BatchNormalization):
        """Trains with TensorFlow's fused kernel; Keras's own takes a dozen passes over the data."""

        def call(self, inputs: Tensor, training: bool | None = None, mask: Any = None) -> Tensor:
            if not (training and self.trainable):  # frozen, it keeps its statistics
                return super().call(inputs, training=False)
            outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
                inputs,
                self.gamma,
                self.beta,
                self.moving_mean,
                self.moving_variance,
                self.epsilon,
                exponential_avg_factor=1 - self.momentum,
            )
            self.moving_mean.assign(mean)
            self.moving_variance.assign(variance)
            return outputs

    return FusedBatchNorm


def convolve(
    x: Tensor,
    width: int,
    kernel: tuple[int, int],
    strides: tuple[int, int] = (1, 1),
    relu: bool = True,
) -> Tensor:
    x = keras.layers.Conv2D(width, kernel, strides, padding="same", use_bias=False)(x)
    # Short trainings end before the default momentum lets the running statistics settle.
    x = fused_batch_norm()(momentum=0.9)(x)
    return keras.layers.ReLU()(x) if relu else x


def shorten(x: Tensor, factor: int = 2) -> Tensor:
    return keras.layers.MaxPooling2D((1, factor))(x) if x.shape[2] >= 2 * factor else x


def join_steps(x: Tensor, count: int) -> Tensor:
    """Sets `count` consecutive time steps side by side, as channels."""
    length, channels = x.shape[2:]
    if length % count:
        x = keras.layers.Cropping2D(((0, 0), (0, length % count)))(x)
    return keras.layers.Reshape((1, length // count, count * channels))(x)


def average(x: Tensor) -> Tensor:
    return keras.layers.GlobalAveragePooling2D()(x)


def excite(x: Tensor) -> Tensor:
    """Squeeze and excitation: rescales each channel by a gate that sees the whole window."""
    channels = x.shape[-1]
    gate = keras.layers.Dense(max(channels // SQUEEZE_RATIO, 4), activation="relu")(average(x))
    gate = keras.layers.Dense(channels, activation="sigmoid")(gate)
    return x * keras.layers.Reshape((1, 1, channels))(gate)


def unit(x: Tensor, branch: Callable[[Tensor], Tensor], squeeze: str, residual: bool) -> Tensor:
    """A branch that keeps the shape of `x`, with squeeze and excitation in one of four places.

    "post" and "identity" are placed relative to a shortcut, so they bring one with them.
    """
    y = branch(excite(x) if squeeze == "pre" else x)
    if squeeze == "standard":
        y = excite(y)
    if residual or squeeze in ("post", "identity"):
        y = keras.layers.ReLU()(y + (excite(x) if squeeze == "identity" else x))
    return excite(y) if squeeze == "post" else y


def recur(x: Tensor, widths: list[int], params: Params) -> Tensor:
    """Stacked LSTMs, over frames joined so that there are at most `time_steps` of them."""
    x = join_steps(x, -(-x.shape[2] // params["time_steps"]))
    x = keras.layers.Reshape(x.shape[2:])(x)
    for index, width in enumerate(widths):
        if index:
            x = keras.layers.Dropout(params["dropout"])(x)
        x = keras.layers.LSTM(width, return_sequences=True)(x)
    return keras.layers.GlobalAveragePooling1D()(x)
