"""Recognises a table of tapered cosines and sines as a Fourier transform."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pcgsearch.runtime.signal.band_power import detrended

_TAPER_MEANS = (0.5, 0.54)  # Hann and Hamming


class Transform(NamedTuple):
    taper: np.ndarray
    size: int  # the frame is padded with zeros to this length
    first_bin: int
    bins: int
    trend: int  # the terms that the frame loses first: none, its tapered mean, or also its slope

    @property
    def is_fast(self) -> bool:
        """Whether the FFT computes it."""
        return self.size.bit_count() == 1

    def table(self) -> np.ndarray:
        """(2 * bins, frame length): cosines, then sines."""
        turns = np.outer(self.first_bin + np.arange(self.bins), np.arange(len(self.taper)))
        phase = 2 * np.pi * turns / self.size
        table = np.vstack([np.cos(phase), np.sin(phase)]) * self.taper
        return detrended(table.T, self.taper, self.trend).T if self.trend else table


def recognise_transform(table: np.ndarray) -> Transform | None:
    """The transform that has this table, if there is a kernel for it."""
    bins, length = len(table) // 2, table.shape[1]
    if len(table) % 2 or bins < 2 or length < 5:
        return None
    tolerance = 1e-3 if (table == table.astype(np.float16)).all() else 1e-6
    for mean, trend in product(_TAPER_MEANS, range(3)):
        taper = mean - (1 - mean) * np.cos(2 * np.pi * np.arange(length) / length)
        if not (grid := _size_and_first_bin(table, taper)):
            continue
        transform = Transform(taper, *grid, bins, trend)
        has_kernel = transform.is_fast or (trend and length % 2 == 0)
        if has_kernel and np.abs(transform.table() - table).max() <= tolerance:
            return transform
    return None


def _size_and_first_bin(table: np.ndarray, taper: np.ndarray) -> tuple[int, int] | None:
    bins, length = len(table) // 2, len(taper)
    inner = slice(length // 4, length - length // 8)  # where the taper is not small
    # Second differences leave each wave's frequency, and nothing of a trend.
    waves = np.diff((table[:bins] + 1j * table[bins:])[:, inner] / taper[inner], 2)
    frequencies = np.abs(np.angle((waves[:, 1:] * waves[:, :-1].conj()).sum(axis=1)))
    middle = (bins - 1) // 2
    spacing = (frequencies[-1] - frequencies[middle]) / (bins - 1 - middle)
    if not spacing > 1e-6:
        return None
    size = round(2 * np.pi / spacing)
    first_bin = round(frequencies[-1] * size / (2 * np.pi)) - bins + 1
    return (size, first_bin) if size >= length and first_bin >= 0 else None
