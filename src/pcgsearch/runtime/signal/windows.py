"""Cuts a recording into the fixed windows that a model classifies."""

import numpy as np


def window_starts(length: int, window: int, hop: int) -> list[int]:
    """First sample of each window. A last one, flush with the end, covers a long remainder."""
    last = max(length - window, 0)
    starts = list(range(0, last + 1, hop))
    if last - starts[-1] >= max(window // 4, 1):
        starts.append(last)
    return starts


def cut_window(samples: np.ndarray, start: int, window: int) -> np.ndarray:
    """One window. A short clip is padded by repeating it: silence would give away its length."""
    piece = samples[start : start + window]
    return piece if len(piece) == window else np.resize(piece, window)


def cut_windows(samples: np.ndarray, window: int, hop: int) -> np.ndarray:
    """Shape (windows, window)."""
    starts = window_starts(len(samples), window, hop)
    return np.stack([cut_window(samples, start, window) for start in starts])
