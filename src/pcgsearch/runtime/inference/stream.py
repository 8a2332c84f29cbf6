"""Classifies audio as it arrives, holding little more than one window of it."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from ..audio import has_signal
from ..signal.windows import cut_window, stream_windows
from .network import LiteModel
from .prediction import Prediction, WindowResult, classify_window, pool_windows


def follow(
    lite: LiteModel, blocks: Iterable[np.ndarray], rate: int, *, span: float
) -> Iterator[tuple[float, Prediction]]:
    """After each window: the time in the stream, and the answer for its last `span` seconds."""
    info = lite.info
    size, hop = info.window_samples, info.hop_samples
    earlier = int(max(span * info.sample_rate - size, 0) // hop)
    recent: deque[WindowResult] = deque(maxlen=earlier + 1)
    blocks = resampled(_starting_at_zero(blocks), rate, info.sample_rate)
    for end, window in stream_windows(blocks, size, hop):
        if has_signal(window, info.sample_rate):
            recent.append(classify_window(lite, cut_window(window - window.mean(), 0, size)))
        else:
            recent.clear()  # the stethoscope was lifted: what follows may be another patient
        yield end / info.sample_rate, pool_windows(info, recent)


def _starting_at_zero(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """To a resampler a DC offset begins with a step, which would pass for a sound."""
    offset = None
    for block in blocks:
        if offset is None and len(block):
            # Where the sound is larger than the mean, so short a block cannot tell the offset.
            offset = block.mean() if abs(block.mean()) > block.std() else 0
        yield block - (offset or 0)


def resampled(blocks: Iterable[np.ndarray], rate: int, target: int) -> Iterator[np.ndarray]:
    if rate == target:
        yield from blocks
        return
    resampler = soxr.ResampleStream(rate, target, 1, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)
