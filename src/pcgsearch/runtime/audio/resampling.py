"""Changes the sample rate of an array, of a file's blocks, or of a live stream."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import soxr

_FILTER_SAMPLES = 110  # how far soxr's filter reaches to either side, at the lower rate
_HELD_SAMPLES = 144
_MAX_LAG_SECONDS = 0.15


def resample(samples: np.ndarray, rate: int, target_rate: int) -> np.ndarray:
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    return samples if rate == target_rate else soxr.resample(samples, rate, target_rate)


def resample_blocks(blocks: Iterable[np.ndarray], rate: int, target: int) -> Iterator[np.ndarray]:
    """The samples that `resample` gives for all the blocks joined. They come seconds late."""
    if rate == target:
        yield from blocks
        return
    resampler = soxr.ResampleStream(rate, target, 1, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(np.ascontiguousarray(block, dtype=np.float32))
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def resample_held(
    blocks: Iterable[np.ndarray], rate: int, target: int, lead: int = 1, holds_end: bool = True
) -> Iterator[np.ndarray]:
    """As `resample_blocks`, to which an offset at either end is a thump. Here, the mean over the
    first and the last `lead` samples of the result stands for what lies beyond."""
    rest, first, count = iter(blocks), np.zeros(0, np.float32), max(lead * rate // target, 1)
    while len(first) < count and (block := next(rest, None)) is not None:
        first = np.concatenate([first, block])
    if rate == target or not len(first):
        yield from chain([first], rest)
        return
    # Whole periods of the two rates, and longer than the filter.
    period = target // math.gcd(rate, target)
    extra = period * math.ceil(_HELD_SAMPLES / period)
    length = 0

    def padded() -> Iterator[np.ndarray]:
        nonlocal length
        yield np.full(extra * rate // target, first[:count].mean(), np.float32)
        last = first[:0]
        for block in chain([first], rest):
            length, last = length + len(block), np.concatenate([last, block[-count:]])[-count:]
            yield block
        yield np.full(extra * rate // target, last.mean() if holds_end else 0, np.float32)

    made = 0
    for block in resample_blocks(padded(), rate, target):
        end = extra + int(length * target / rate + 0.5)
        yield block[max(extra - made, 0) : max(end - made, 0)]
        made += len(block)


def resample_live(blocks: Iterable[np.ndarray], rate: int, target: int) -> Iterator[np.ndarray]:
    """Nearly the samples of `resample`, at most 0.15 s behind the blocks.

    soxr's own stream waits until it can fill a long FFT. So the latest audio is resampled anew for
    each block, and only the end, where the filter lacks what comes next, is held back.
    """
    if rate == target:
        yield from blocks
        return
    reach = math.ceil(_FILTER_SAMPLES * rate / min(rate, target))
    lag = min(reach, int(_MAX_LAG_SECONDS * rate))
    # After `step` samples in and `step_out` out, the two rates have a sample at the same instant.
    step, step_out = rate // math.gcd(rate, target), target // math.gcd(rate, target)
    held, sent = np.zeros(0, np.float32), 0
    for block in blocks:
        held = np.concatenate([held, block])
        ready = (len(held) - lag) * target // rate
        if ready > sent:
            yield resample(held, rate, target)[sent:ready]
            steps = max(len(held) - lag - reach, 0) // step
            held, sent = held[steps * step :], ready - steps * step_out
    yield resample(held, rate, target)[sent:]
