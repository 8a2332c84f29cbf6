"""Checks and classifies each window of a stretch of sound, for files and streams alike."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..audio import resample_blocks, resample_live
from ..signal.decimation import less_mean_so_far
from ..signal.silence import holds_silence
from ..signal.steps import STEPS, model_inputs
from ..signal.windows import cut_window, is_silent_window, stream_windows, whole_frames
from .heartbeat import RATE, CheckFile, Heard, HeartbeatCheck, OwnCheck
from .network import LiteModel
from .prediction import NO_HEARTBEAT, SILENT, WindowResult

_NOTHING = np.zeros(0, np.float32)
Verdicts = dict[tuple[HeartbeatCheck, bytes, int, int], Heard]  # by the arguments of `hear`


class ClassifiedWindow(NamedTuple):
    start: float  # seconds into the stretch
    end: float
    checked: np.ndarray  # the same audio at RATE; empty where nothing needs it
    result: WindowResult
    heard: Heard | None


def classify_windows(
    lite: LiteModel,
    check: HeartbeatCheck | None,
    blocks: Iterable[np.ndarray],
    rate: int,
    samples: Iterable[np.ndarray] | None = None,
    *,
    overhear: Callable[[np.ndarray], None] | None = None,
    verdicts: Verdicts | None = None,
) -> Iterator[ClassifiedWindow]:
    """Yields the result of each window, which counts only if `check` hears a heartbeat in it.

    `samples` are the same audio as `blocks`, at the model's rate; without them it is a live stream.
    `overhear` is given all of the audio, block by block, at RATE. The check's answers are kept in
    `verdicts`, for other models that cut the same windows.
    """
    info = lite.info
    size, model_rate = info.window_samples, info.sample_rate
    live, reader = samples is None, None
    if check and (check.own_rate or (live and not check.marks_sounds) or overhear):
        # Not from the model's samples, which may lack the upper part of the check's band.
        blocks, copy = _two_copies(blocks) if live else (blocks, blocks)
        resampled = resample_live if live else resample_blocks
        reader = _Reader(resampled(copy, rate, RATE), overhear)
    if samples is None:
        samples = resample_live(blocks, rate, model_rate)
    windows = stream_windows(samples, size, info.hop_samples)
    for end, window in less_mean_so_far(windows) if info.input_rate and not live else windows:
        if not len(window):
            continue
        start = end - len(window)
        checked = reader.read(start / model_rate, end / model_rate) if reader else _NOTHING
        seam = -start % size
        # A file's DC offset is gone already; a stream's is not known until it ends.
        parts = whole_frames(window - window.mean() if live else window, seam, size, info.frame_hop)
        whole = cut_window(np.concatenate(parts), 0, size)
        heard, result = None, None
        # A stream was split only at its own rate, where sound above the band can hide a silence.
        if is_silent_window(window, model_rate, size) or (
            live and holds_silence(window, model_rate)
        ):
            result = WindowResult(reason=SILENT)
        elif isinstance(check, OwnCheck):
            result = _classify(lite, whole)
            heard = check.read(lite.further_outputs(), parts, model_rate, seam)
        elif isinstance(check, CheckFile):
            heard = _hear(check, checked, window, model_rate, seam, verdicts)
        if heard and not heard.margin > 0:
            result = WindowResult(reason=NO_HEARTBEAT)
        result = result or _classify(lite, whole)
        if heard and not result.reason:
            result = result._replace(description=heard.description)
        yield ClassifiedWindow(start / model_rate, end / model_rate, checked, result, heard)
    if reader:
        reader.finish()


def _hear(
    check: CheckFile,
    resampled: np.ndarray,
    window: np.ndarray,
    rate: int,
    seam: int,
    verdicts: Verdicts | None,
) -> Heard:
    if check.own_rate:
        window, rate, seam = resampled, check.own_rate, 0
    if verdicts is None:
        return check.hear(window, rate, seam)
    key = (check, window.tobytes(), rate, seam)
    if key not in verdicts:
        verdicts[key] = check.hear(window, rate, seam)
    return verdicts[key]


def _classify(lite: LiteModel, window: np.ndarray) -> WindowResult:
    info = lite.info
    inputs = model_inputs(window[None], info.sample_rate, info.steps)
    start, unsegmented = info.window_samples, False
    for name in info.steps:
        end = start + STEPS[name].width(info.window_samples)
        unsegmented |= name.startswith("segment_") and not inputs[0, start:end].any()
        start = end
    return WindowResult(lite.invoke(inputs), unsegmented)


class _Reader:
    """Reads spans of blocks at RATE. No span may begin before the one before it."""

    def __init__(
        self, blocks: Iterable[np.ndarray], overhear: Callable[[np.ndarray], None] | None
    ) -> None:
        self._blocks, self._overhear = iter(blocks), overhear
        self._held, self._origin = _NOTHING, 0

    def read(self, start: float, end: float) -> np.ndarray:
        first, stop = round(start * RATE), round(end * RATE)
        while self._origin + len(self._held) < stop and (block := self._next()) is not None:
            self._held = np.concatenate([self._held, block])
        self._held, self._origin = self._held[first - self._origin :], first
        return self._held[: stop - first]

    def finish(self) -> None:
        while self._next() is not None:
            pass

    def _next(self) -> np.ndarray | None:
        block = next(self._blocks, None)
        if block is not None and self._overhear:
            self._overhear(block)
        return block


def _two_copies(blocks: Iterable[np.ndarray]) -> tuple[Iterator[np.ndarray], Iterator[np.ndarray]]:
    """As itertools.tee, which would hold on to dozens of blocks that both have read."""
    source = iter(blocks)
    queues: tuple[deque[np.ndarray], ...] = (deque(), deque())

    def copy(own: deque[np.ndarray], other: deque[np.ndarray]) -> Iterator[np.ndarray]:
        while True:
            while own:
                yield own.popleft()
            if (block := next(source, None)) is None:
                return
            other.append(block)
            yield block

    return copy(queues[0], queues[1]), copy(queues[1], queues[0])
