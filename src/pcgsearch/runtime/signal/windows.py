"""Cuts a recording into the fixed windows that a model classifies.

One rule serves training, scoring, files and streams: take out the silent stretches (`silence`),
resample, cut at `window_starts`, and leave out a window that is silent all the same.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .silence import GAP_SECONDS, SILENT_RANGE


def window_starts(length: int, window: int, hop: int) -> list[int]:
    """First sample of each window. A last one, flush with the end, covers a long remainder."""
    last = max(length - window, 0)
    starts = list(range(0, last + 1, hop))
    if last - starts[-1] >= max(window // 4, 1):
        starts.append(last)
    return starts


def usable_starts(samples: np.ndarray, rate: int, window: int, hop: int) -> list[int]:
    """The starts of the windows that are not silent, if any. Apply `without_silence` first."""
    if not len(samples):
        return []
    starts = window_starts(len(samples), window, hop)
    return [s for s in starts if not is_silent_window(samples[s : s + window], rate, window)]


def is_silent_window(samples: np.ndarray, rate: int, window: int) -> bool:
    """Only a window shorter than the pauses that `silence` leaves can fall inside one."""
    return window < GAP_SECONDS * rate and np.ptp(samples.astype(float)) <= SILENT_RANGE


def cut_window(samples: np.ndarray, start: int, window: int) -> np.ndarray:
    """One window. A short clip is padded by repeating it: silence would give away its length."""
    piece = samples[start : start + window]
    return piece if len(piece) == window else np.resize(piece, window)


def whole_frames(window: np.ndarray, seam: int, size: int, hop: int) -> tuple[np.ndarray, ...]:
    """The parts of a partial window before and after `seam`, where the window before it ended.

    Each is cut to the frames that began with its own window, `hop` apart. The C code has analysed
    those already, and so needs no samples to agree.
    """
    if len(window) == size and not seam:
        return window[:0], window
    before = window[(seam - size) % hop : max(seam - size % hop, 0)]
    return before, window[seam : len(window) - (len(window) - seam) % hop]


def cut_windows(samples: np.ndarray, window: int, hop: int) -> np.ndarray:
    """Cuts all the windows, as (windows, window)."""
    starts = window_starts(len(samples), window, hop)
    return np.stack([cut_window(samples, start, window) for start in starts])


def stream_windows(
    blocks: Iterable[np.ndarray], window: int, hop: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The windows of `window_starts`, each with its end. Too short a stream comes unpadded."""
    held = np.zeros(0, np.float32)
    total, end = 0, window
    for block in blocks:
        held = np.concatenate([held[-window:], block])
        total += len(block)
        while end <= total:
            stop = len(held) - (total - end)
            yield end, held[stop - window : stop]
            end += hop
    since_last_start = total - (end - hop - window)
    if total < window or len(window_starts(since_last_start, window, hop)) > 1:
        yield total, held[-window:]
