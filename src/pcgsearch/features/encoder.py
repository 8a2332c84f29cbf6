"""The pretrained encoder's description of a window, as a feature."""

from functools import cache, partial
from importlib.resources import files

import numpy as np

from pcgsearch.features.analysis import Analysis
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.encoder_network import (
    BAND_EDGES_HZ,
    BANDS,
    FINDINGS,
    SIZES,
    STATES,
    Outputs,
    band_power,
    encode,
    within_states,
)
from pcgsearch.features.settings import FrontEnd

JOINED_BANDS = 4
ROOT_OFFSET = 0.01  # keeps the root's slope finite where a unit is off


@cache
def shipped_weights(name: str) -> dict[str, np.ndarray]:
    with (files("pcgsearch") / "pretrained" / f"{name}.npz").open("rb") as file:
        return {key: value.astype(np.float32) for key, value in np.load(file).items()}


def describe_window(outputs: Outputs) -> Tensor:
    """(batch, columns): the findings, the last layer's units, and band levels in each state."""
    findings = tf.sigmoid(outputs.tasks[:, 1 : 1 + len(FINDINGS)])
    # The root evens out the units' long tails, which a few training windows cannot measure.
    units = tf.sqrt(outputs.units + ROOT_OFFSET)
    joining = np.eye(BANDS // JOINED_BANDS, dtype=np.float32).repeat(JOINED_BANDS, axis=0)
    # Over the two frames of each step, and neighbouring bands.
    kernel = np.stack([joining, joining])[None] / (2 * JOINED_BANDS)
    levels = tf.nn.conv2d(outputs.levels, kernel, [1, 2], "SAME")
    by_state = tf.concat(within_states(levels, outputs.frames), axis=3)
    return tf.concat([findings, units, tf.reshape(by_state, [-1, by_state.shape[3]])], axis=1)


def _channels(name: str, settings: FrontEnd) -> list[str]:
    units = [f"unit {unit}" for unit in range(SIZES[name].width)]
    centres = BAND_EDGES_HZ[1:-1].reshape(-1, JOINED_BANDS).mean(axis=1)
    levels = [f"level near {hz:.0f} Hz in {state}" for state in STATES[:4] for hz in centres]
    return [f"{name} {column}" for column in (*FINDINGS, *units, *levels)]


def _compute(name: str, analysis: Analysis) -> Tensor:
    return describe_window(encode(band_power(analysis.raw), shipped_weights(name), SIZES[name]))


def _feature(name: str, micro: bool) -> Feature:
    channels, compute = partial(_channels, name), partial(_compute, name)
    return Feature(name, channels, compute, per_frame=False, micro=micro, standalone=True)


ENCODER = _feature("encoder", micro=False)  # it has the ops, but few boards have the flash
ENCODER_SMALL = _feature("encoder_small", micro=True)
