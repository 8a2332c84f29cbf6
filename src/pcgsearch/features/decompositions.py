"""Features of the waveform split into wavelet levels, or into empirical modes."""

import numpy as np

from pcgsearch.features.analysis import Analysis, project, sample_floor
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.cepstral import DECIBELS_PER_NEPER
from pcgsearch.features.filters import convolve_blocks, fold
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.wavelets import DEPTH, deepest_level, level_response, level_taps
from pcgsearch.runtime.signal.emd import CHANNELS

LEVELS_PER_PASS = 3  # one level a pass needs many small ops; all in one, a huge kernel


def _levels(settings: FrontEnd) -> range:
    return range(1, deepest_level(settings.sample_rate) + 1)


def _block_powers(signal: Tensor, levels: int) -> Tensor:
    """(batch, blocks, levels): the mean square of the details in every 2**levels samples."""
    blocks = signal.shape[1] // 2**levels
    powers = []
    for done in range(0, levels, LEVELS_PER_PASS):
        count = min(LEVELS_PER_PASS, levels - done)
        taps = [level_taps(level + 1, 2**count) for level in range(count)]
        taps.append(level_taps(count, 2**count, detail=False))
        outputs = convolve_blocks(fold(signal, 2**count), np.dstack(taps), before=DEPTH - 1)
        signal = tf.reshape(outputs[..., -1:], [-1, outputs.shape[2]])

        level_of = np.repeat(np.arange(count + 1), [part.shape[2] for part in taps])
        members = np.tile(level_of, signal.shape[1] // blocks)[:, None] == np.arange(count)
        squares = tf.reshape(tf.square(outputs), [-1, blocks, len(members)])
        powers.append(project(squares, members / members.sum(axis=0)))
    return tf.concat(powers, axis=2)


def _delay(level: int) -> float:
    """Samples by which a level's coefficients lag the sound: its filter's centre of energy."""
    energy = level_response(level) ** 2
    return float(energy @ np.arange(len(energy)))


def _wavelet_levels(analysis: Analysis) -> Tensor:
    settings = analysis.settings
    levels = _levels(settings)
    block = 2 ** len(levels)
    flush = DEPTH * block + -settings.window_samples % block
    powers = _block_powers(tf.pad(analysis.waveform, [[0, 0], [0, flush]]), len(levels))

    span = max(round(settings.frame_samples / block), 1)
    rows = tf.reshape(powers, [-1, 1, *powers.shape[1:]])
    pooled = tf.nn.avg_pool2d(rows, [1, span], 1, "VALID")
    # For each frame and level, the run of `span` blocks that is centred nearest the frame.
    centres = np.arange(settings.n_frames) * settings.frame_hop + settings.frame_samples / 2
    first = np.rint(np.add.outer(centres, [_delay(level) for level in levels]) / block - span / 2)
    picks = first.clip(0).astype(np.int32) * len(levels) + np.arange(len(levels), dtype=np.int32)
    picked = tf.gather(tf.reshape(pooled, [-1, pooled.shape[2] * len(levels)]), picks, axis=1)
    return tf.math.log(picked + sample_floor(settings)) * DECIBELS_PER_NEPER


DWT = Feature("dwt", lambda s: [f"dwt{level}" for level in _levels(s)], _wavelet_levels)
HILBERT_HUANG = Feature(
    "hilbert_huang",
    channels=lambda _: list(CHANNELS),
    compute=lambda analysis: analysis.step_output("hilbert_huang"),
    per_frame=False,
    step="hilbert_huang",
    micro=False,
)
