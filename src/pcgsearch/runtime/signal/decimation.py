"""What a decimator in C cannot know when a recording begins, so that `predict` does as it does.

Both concern the DC offset, and matter only while that is still settling.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ..audio import resample_blocks

REACH = 48  # of the decimator's filter to either side, in samples at the model's rate


def lead_samples(rate: int, target: int) -> int:
    """The first samples, whose mean stands for all that came before the recording."""
    return max(REACH * rate // target, 1)


def resample_as_decimator(
    blocks: Iterable[np.ndarray], rate: int, target: int
) -> Iterator[np.ndarray]:
    rest, held, lead = iter(blocks), np.zeros(0, np.float32), lead_samples(rate, target)
    while len(held) < lead and (block := next(rest, None)) is not None:
        held = np.concatenate([held, block])
    if not len(held):
        return
    # Whole periods of the two rates, and longer than the resampler's filter.
    period = target // math.gcd(rate, target)
    extra = period * math.ceil(3 * REACH / period)
    before = np.full(extra * rate // target, held[:lead].mean(), np.float32)
    for block in resample_blocks(chain([before, held], rest), rate, target):
        yield block[extra:]
        extra = max(extra - len(block), 0)


def less_mean_so_far(windows: Iterable[tuple[int, np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    """Those of `stream_windows`, each less the mean of all samples up to its end."""
    total, counted = 0.0, 0
    for end, window in windows:
        total += float(window[counted - end :].sum(dtype=float))
        counted = end
        yield end, window - np.float32(total / max(end, 1))
