"""What the pretrained encoders say of a window: features, and the heartbeat check's output."""

from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from pcgsearch.features.analysis import Analysis
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.encoder_bands import WINDOW_S, Bands
from pcgsearch.features.encoder_network import (
    FINDINGS,
    FRAME_OUTPUTS,
    SIZES,
    STATES,
    Outputs,
    encode,
    over_time,
    states_by_step,
    within_states,
)
from pcgsearch.features.settings import FrontEnd

FEWEST_LEVELS = 5  # in each state; many bands are averaged down to about this number
ROOT_OFFSET = 0.01  # keeps the root's slope finite where a unit is off


@cache
def shipped_weights(name: str) -> dict[str, np.ndarray]:
    with (files("pcgsearch") / "pretrained" / f"{name}.npz").open("rb") as file:
        return {key: value.astype(np.float32) for key, value in np.load(file).items()}


def encoder_input(name: str) -> dict[str, Any]:
    """The settings of a front end that this encoder needs."""
    return {"sample_rate": SIZES[name].bands.rate, "window_s": WINDOW_S}


def run_encoder(name: str, windows: Tensor) -> Outputs:
    size = SIZES[name]
    return encode(size.bands.power(windows), shipped_weights(name), size)


def describe_window(outputs: Outputs, bands: Bands) -> Tensor:
    """(batch, columns): the findings, the last layer's units, and band levels in each state."""
    findings = tf.sigmoid(outputs.tasks[:, 1 : 1 + len(FINDINGS)])
    # The root evens out the units' long tails, which a few training windows cannot measure.
    units = tf.sqrt(outputs.units + ROOT_OFFSET)
    # Over the two frames of each step, and neighbouring bands.
    kernel = np.stack([_joining(bands)] * 2)[None] / 2
    levels = tf.nn.conv2d(outputs.levels, kernel, [1, 2], "SAME")
    by_state = tf.concat(within_states(levels, outputs.frames), axis=3)
    return tf.concat([findings, units, tf.reshape(by_state, [-1, by_state.shape[3]])], axis=1)


def hearing(outputs: Outputs) -> list[Tensor]:
    """Of one window, the outputs that make a file a heartbeat check: see `read_outputs`."""
    logits = tf.reshape(outputs.frames, [-1, len(FRAME_OUTPUTS)])
    states = tf.nn.softmax(logits[:, : len(STATES)])
    s1 = states_by_step(outputs.frames)[..., :1]
    return [outputs.tasks[:, :1], s1, _describe_sound(outputs), states]


def _describe_sound(outputs: Outputs) -> Tensor:
    """Each band's level and power, and how far and how quickly its level moves."""
    levels = outputs.levels
    moves = (levels, levels[:, :, 1:] - levels[:, :, :-1])
    spreads = [tf.sqrt(over_time(tf.square(move)) + 1e-4) for move in moves]
    return tf.reshape(tf.concat([outputs.colour, *spreads], axis=3), [1, -1])


def _joining(bands: Bands) -> np.ndarray:
    """(bands, levels): the mean of neighbouring bands."""
    joined = bands.count // FEWEST_LEVELS
    return np.eye(bands.count // joined, dtype=np.float32).repeat(joined, axis=0) / joined


def _channels(name: str, settings: FrontEnd) -> list[str]:
    size = SIZES[name]
    units = [f"unit {unit}" for unit in range(size.width)]
    centres = size.bands.centres_hz @ _joining(size.bands)
    levels = [f"level near {hz:.0f} Hz in {state}" for state in STATES[:4] for hz in centres]
    return [f"{name} {column}" for column in (*FINDINGS, *units, *levels)]


def _compute(name: str, analysis: Analysis) -> Tensor:
    return describe_window(run_encoder(name, analysis.raw), SIZES[name].bands)


def _feature(name: str) -> Feature:
    channels, compute = partial(_channels, name), partial(_compute, name)
    micro = name != "encoder"  # it has the ops, but few boards have the flash
    return Feature(name, channels, compute, per_frame=False, micro=micro, standalone=True)


ENCODERS = tuple(map(_feature, SIZES))
