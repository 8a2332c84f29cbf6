"""Recognises a table of tapered cosines and sines as a Fourier transform."""

from typing import NamedTuple

import numpy as np

_TAPER_MEANS = (0.5, 0.54)  # Hann and Hamming


class Transform(NamedTuple):
    taper: np.ndarray
    size: int  # the frame is padded with zeros to this length
    first_bin: int
    bins: int
    centred: bool  # whether the frame's tapered mean is removed first

    def table(self) -> np.ndarray:
        """(2 * bins, frame length): cosines, then sines."""
        turns = np.outer(self.first_bin + np.arange(self.bins), np.arange(len(self.taper)))
        phase = 2 * np.pi * turns / self.size
        table = np.vstack([np.cos(phase), np.sin(phase)]) * self.taper
        if self.centred:
            table -= np.outer(table.sum(axis=1), self.taper / self.taper.sum())
        return table


def recognise_transform(table: np.ndarray) -> Transform | None:
    """The transform that has this table, if there is a kernel for it."""
    bins, length = len(table) // 2, table.shape[1]
    if len(table) % 2 or bins < 2 or length < 4:
        return None
    waves = table[:bins].astype(float) + 1j * table[bins:]
    frequencies = np.abs(np.angle((waves[:, 1:] * waves[:, :-1].conj()).sum(axis=1)))
    middle = (bins - 1) // 2  # removing the mean bends the lowest bins
    spacing = (frequencies[-1] - frequencies[middle]) / (bins - 1 - middle)
    if not spacing > 1e-6:
        return None
    size = round(2 * np.pi / spacing)
    first_bin = round(frequencies[-1] * size / (2 * np.pi)) - bins + 1
    if size < length or first_bin < 0:
        return None
    tolerance = 1e-3 if (table == table.astype(np.float16)).all() else 1e-6
    for mean in _TAPER_MEANS:
        taper = mean - (1 - mean) * np.cos(2 * np.pi * np.arange(length) / length)
        for centred, has_kernel in ((False, size.bit_count() == 1), (True, length % 2 == 0)):
            transform = Transform(taper, size, first_bin, bins, centred)
            if has_kernel and np.abs(transform.table() - table).max() <= tolerance:
                return transform
    return None
