"""The pretrained encoders' layers. Pretraining, fine-tuning and export all use this definition."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.encoder_bands import COARSE_500, COARSE_1000, FINE, Bands

RATE, WINDOW = FINE.rate, FINE.window  # of the largest, and of all sound that trains one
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
    bands: Bands
    stem: int  # frames that the first layer reads; it takes a step for every two
    width: int
    dilations: tuple[int, ...]
    embedding: int


SIZES = {
    "encoder": Size(FINE, 5, 64, (1, 3, 5, 15, 3, 1), 64),
    "encoder_small": Size(FINE, 5, 20, (1, 3, 15, 5), 24),
    "encoder_tiny_1000": Size(COARSE_1000, 4, 12, (1, 3, 7, 1), 16),
    "encoder_tiny_500": Size(COARSE_500, 4, 8, (1, 3, 7), 12),
}
# These are the heartbeat check too, so a model on one of them needs no other.
TINY = ("encoder_tiny_1000", "encoder_tiny_500")


class Outputs(NamedTuple):
    levels: Tensor  # (batch, 1, frames, bands): log power, less each band's mean
    frames: Tensor  # (batch, 1, steps, 2 * FRAME_OUTPUTS): logits for the two frames of each step
    units: Tensor  # (batch, width): the last layer's mean over time
    tasks: Tensor  # (batch, TASKS): logits, then MEASURES
    colour: Tensor  # (batch, 1, 1, 2 * bands): each band's mean level, then its mean power's


def initial_weights(size: Size, rng: np.random.Generator) -> dict[str, np.ndarray]:
    width, bands = size.width, size.bands.count
    shapes = {
        "stem": (1, size.stem, bands, width),
        "spectrum": (2 * bands, width),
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


def states_by_step(frames: Tensor) -> Tensor:
    """The probabilities of STATES in the first frame of each step."""
    return tf.nn.softmax(frames[..., : len(STATES)])


def within_states(x: Tensor, frames: Tensor) -> list[Tensor]:
    """The mean of (batch, 1, steps, channels) in each of the four states that `frames` predicts."""
    states = tf.stop_gradient(states_by_step(frames))
    shares = [states[..., index : index + 1] for index in range(4)]
    return [over_time(x * share) / (over_time(share) + 0.02) for share in shares]


def encode(power: Tensor, weights: Weights, size: Size, training: bool = False) -> Outputs:
    """From `Bands.power`. The result does not depend on gain."""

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
    context = dense(tf.reshape(colour, [-1, 2 * size.bands.count]), "spectrum")

    x = convolve(levels, "stem", stride=2) + tf.reshape(context, [-1, 1, 1, size.width])
    x = tf.nn.relu(x)
    for index, dilation in enumerate(size.dilations):
        x = tf.nn.relu(x + convolve(x, f"block{index}", dilation=dilation))
    frames = convolve(x, "frames")

    within = within_states(x, frames)
    peaks = tf.reduce_max(x, axis=[1, 2], keepdims=True) * 0.3
    pooled = tf.reshape(tf.concat([*within, over_time(x), peaks], axis=3), [-1, 6 * size.width])
    tasks = dense(tf.nn.relu(dense(pooled, "embedding")), "tasks")
    return Outputs(levels, frames, pooled[:, 4 * size.width : 5 * size.width], tasks, colour)
