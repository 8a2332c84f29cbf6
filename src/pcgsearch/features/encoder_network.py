"""The pretrained encoder's layers. Pretraining, fine-tuning and export all use this definition."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import get_window

from pcgsearch.features.backend import Tensor, tf

RATE = 2000
WINDOW_S = 3.0
WINDOW = round(WINDOW_S * RATE)
HOP = 40  # a frame is two hops long
FRAMES = WINDOW // HOP - 1
BANDS = 20
# Close to linear where frames resolve no better, and logarithmic above.
BAND_EDGES_HZ = np.geomspace(90, 1020, BANDS + 2) - 80
FLOOR = 3e-5  # of the mean band power: quiet noise and digital silence look alike below it

STATES = ("S1", "systole", "S2", "diastole", "no heart")
FRAME_OUTPUTS = (*STATES, "murmur", "extra sound")
FINDINGS = (
    "murmur",
    "systolic murmur",
    "diastolic murmur",
    "early systolic murmur",
    "ejection murmur",
    "holosystolic murmur",
    "late systolic murmur",
    "early diastolic murmur",
    "diastolic rumble",
    "presystolic accent",
    "continuous murmur",
    "click",
    "opening snap",
    "S3",
    "S4",
    "split S2",
    "irregular rhythm",
    "premature beat",
    "abnormal",
)
MEASURES = ("heart rate", "murmur loudness", "murmur pitch")
TASKS = ("heartbeat", *FINDINGS, *MEASURES)

Weights = Mapping[str, Tensor]


class Size(NamedTuple):
    width: int
    dilations: tuple[int, ...]
    embedding: int


SIZES = {
    "encoder": Size(64, (1, 3, 5, 15, 3, 1), 64),
    "encoder_small": Size(20, (1, 3, 15, 5), 24),
}


class Outputs(NamedTuple):
    levels: Tensor  # (batch, 1, FRAMES, BANDS): log power, less each band's mean
    frames: Tensor  # (batch, 1, steps, 2 * FRAME_OUTPUTS): logits for the two frames of each step
    units: Tensor  # (batch, width): the last layer's mean over time
    tasks: Tensor  # (batch, TASKS): logits, then MEASURES


@cache
def fourier_kernel() -> np.ndarray:
    """(2 * HOP, 2 * bins): cosines, then sines, that ignore a constant offset."""
    taper = get_window("hann", 2 * HOP)[:, None]
    phase = 2 * np.pi * np.outer(np.arange(2 * HOP) / RATE, _bins_hz())
    kernel = taper * np.hstack([np.cos(phase), np.sin(phase)])
    return (kernel - taper * kernel.sum(axis=0) / taper.sum()).astype(np.float32)


@cache
def filter_bank(warp: float = 1.0) -> np.ndarray:
    """(2 * bins, BANDS). With `warp`, each frequency is heard that many times higher."""
    peaks = np.eye(BANDS + 2)[1:-1]
    bank = np.stack([np.interp(_bins_hz() * warp, BAND_EDGES_HZ, peak) for peak in peaks], axis=1)
    # Rumble below the heart's sounds would otherwise set the level, and with it the floor.
    bank *= np.minimum(BAND_EDGES_HZ[1:-1] / 80, 1) ** 2
    return np.vstack([bank, bank]).astype(np.float32)


def _bins_hz() -> np.ndarray:
    return np.arange(20.0, 960.0, 20.0)


def band_power(windows: Tensor) -> Tensor:
    """(batch, WINDOW) to (batch, 1, FRAMES, BANDS)."""
    hops = tf.reshape(windows, [-1, 1, WINDOW // HOP, HOP])
    parts = tf.nn.conv2d(hops, fourier_kernel().reshape(1, 2, HOP, -1), 1, "VALID")
    return tf.nn.conv2d(tf.square(parts), filter_bank()[None, None], 1, "VALID")


def initial_weights(size: Size, rng: np.random.Generator) -> dict[str, np.ndarray]:
    width = size.width
    shapes = {
        "stem": (1, 5, BANDS, width),
        "spectrum": (2 * BANDS, width),
        **{f"block{index}": (1, 3, width, width) for index in range(len(size.dilations))},
        "frames": (1, 1, width, 2 * len(FRAME_OUTPUTS)),
        "embedding": (6 * width, size.embedding),
        "tasks": (size.embedding, len(TASKS)),
    }
    weights = {}
    for name, shape in shapes.items():
        # Small enough that the residual sum keeps its scale without normalisation layers.
        weights[name] = rng.normal(0, 0.6 / np.sqrt(np.prod(shape[:-1])), shape).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(shape[-1], np.float32)
    return weights


def over_time(x: Tensor) -> Tensor:
    return tf.reduce_mean(x, axis=[1, 2], keepdims=True)


def within_states(x: Tensor, frames: Tensor) -> list[Tensor]:
    """The mean of (batch, 1, steps, channels) in each of the four states that `frames` predicts."""
    states = tf.stop_gradient(tf.nn.softmax(frames[..., : len(STATES)]))
    shares = [states[..., index : index + 1] for index in range(4)]
    return [over_time(x * share) / (over_time(share) + 0.02) for share in shares]


def encode(power: Tensor, weights: Weights, size: Size, training: bool = False) -> Outputs:
    """From `band_power`. The result does not depend on gain."""

    def convolve(x: Tensor, name: str, stride: int = 1, dilation: int = 1) -> Tensor:
        # The same result either way, but only some CPUs have the gradient of the single op.
        operation = tf.nn.convolution if training else tf.nn.conv2d
        y = operation(x, weights[name], [1, stride], "SAME", dilations=[1, dilation])
        return tf.nn.bias_add(y, weights[f"{name}_bias"])

    def dense(x: Tensor, name: str) -> Tensor:
        return tf.nn.bias_add(tf.matmul(x, weights[name]), weights[f"{name}_bias"])

    spectrum = over_time(power)
    gain = 1 / (tf.reduce_mean(spectrum, axis=3, keepdims=True) + 1e-16)
    levels = tf.math.log(power * gain + FLOOR)
    typical = over_time(levels)
    levels = (levels - typical) * 0.5
    colour = tf.concat([typical, tf.math.log(spectrum * gain + FLOOR)], axis=3) * 0.2 + 0.7
    context = dense(tf.reshape(colour, [-1, 2 * BANDS]), "spectrum")

    x = convolve(levels, "stem", stride=2) + tf.reshape(context, [-1, 1, 1, size.width])
    x = tf.nn.relu(x)
    for index, dilation in enumerate(size.dilations):
        x = tf.nn.relu(x + convolve(x, f"block{index}", dilation=dilation))
    frames = convolve(x, "frames")

    within = within_states(x, frames)
    peaks = tf.reduce_max(x, axis=[1, 2], keepdims=True) * 0.3
    pooled = tf.reshape(tf.concat([*within, over_time(x), peaks], axis=3), [-1, 6 * size.width])
    tasks = dense(tf.nn.relu(dense(pooled, "embedding")), "tasks")
    return Outputs(levels, frames, pooled[:, 4 * size.width : 5 * size.width], tasks)
