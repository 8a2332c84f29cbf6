"""Measures the band that audio holds, which is less than its rate allows if it was upsampled.

A stethoscope or a chest wall dulls the sound by degrees. A resampler leaves either a cliff in the
spectrum or, if it only repeats samples or joins them by lines, a mirror image of what lies below.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .resampling import resample

MEASURED_SECONDS = 10
_RATE = 4000  # no heart sound is missed above half of this
_BIN_HZ = 4
_LOWEST_EDGE = 56 // _BIN_HZ
_CLIFF_DB = 30  # within about an octave; the dullest real recordings fall by 27 dB
_MIRRORED = 0.7  # correlation
_THIRD_OCTAVES = np.array([63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250])


def held_band(blocks: Iterable[np.ndarray], rate: int) -> float:
    """The frequency above which the first seconds hold nothing, in Hz, to a third of an octave.

    Half the rate, unless there is clear evidence of less.
    """
    levels = _spectrogram(blocks, rate)
    edge = (_cliff(levels.mean(axis=0)) or _mirror(levels)) if len(levels) >= 4 else None
    if edge is None:
        return rate / 2
    nearest = np.abs(np.log(_THIRD_OCTAVES / (edge * _BIN_HZ))).argmin()
    return min(float(_THIRD_OCTAVES[nearest]), rate / 2)


def _spectrogram(blocks: Iterable[np.ndarray], rate: int) -> np.ndarray:
    """(frames, bins) in dB, so that a click or a clipped beat has little say in their mean."""
    taken, wanted = [np.zeros(0, np.float32)], int(MEASURED_SECONDS * rate)
    for block in blocks:
        taken.append(block[:wanted])
        if (wanted := wanted - len(block)) <= 0:
            break
    size = int(min(rate, _RATE)) // _BIN_HZ
    wave = resample(np.concatenate(taken), rate, min(rate, _RATE)).astype(np.float64)
    if len(wave) < size or size < 4 * _LOWEST_EDGE:
        return np.zeros((0, 0))
    frames = sliding_window_view(wave - wave.mean(), size)[:: size // 2]
    ranges = np.ptp(frames, axis=1)
    sounding = frames[ranges > 1e-3 * ranges.max()]
    return 20 * np.log10(np.abs(np.fft.rfft(sounding * np.kaiser(size, 12))) + 1e-15)


def _cliff(level: np.ndarray) -> int | None:
    """The bin at which the level falls steeply, and never comes back."""
    edges = np.arange(_LOWEST_EDGE, int(0.7 * len(level)))
    first, last, beyond = edges * 6 // 10, edges * 17 // 20 + 1, edges * 5 // 4 + 2
    sums = np.concatenate([[0], np.cumsum(level)])
    before = (sums[last] - sums[first]) / (last - first)
    drops = before - np.maximum.accumulate(level[::-1])[::-1][beyond]
    best = drops.argmax()
    if drops[best] < _CLIFF_DB:
        return None
    return int(np.flatnonzero(level > before[best] - drops[best] / 3)[-1])


def _mirror(levels: np.ndarray) -> float | None:
    """The bin about which each frame's fine structure is symmetrical: half the earlier rate."""

    def above_neighbours(values: np.ndarray) -> np.ndarray:
        return np.pad(values[:, 4:-4] - (values[:, :-8] + values[:, 8:]) / 2, ((0, 0), (4, 0)))

    mean = levels.mean(axis=0, keepdims=True)
    detail = above_neighbours(levels - mean)
    bins = detail.shape[1]
    folded = np.fft.irfft(np.square(np.fft.rfft(detail, 2 * bins)).sum(axis=0))[:bins]
    likeness = folded / (np.cumsum(np.square(detail).sum(axis=0)) + 1e-9)
    # The harmonics of a hum are symmetrical too, but have a peak where interpolation has a null.
    found = np.flatnonzero((likeness > _MIRRORED) & (above_neighbours(mean)[0] < 0))
    return next((earlier / 2 for earlier in found.tolist() if earlier >= 2 * _LOWEST_EDGE), None)
