"""Recognises the recordings that the encoder trained on, from signatures that hold no audio.

A signature is the sign of the waveform at 64 instants around a loud peak. It survives a change of
gain, rate or codec, and a crop leaves the remaining ones as they were. A near match proposes a
recording and a lag, and all of that recording's signatures in the overlap then have to agree.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfilt

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.pretrained import FOLDER

RATE = 2000  # lengths below are in samples at this rate
BITS = 64
# Unevenly spaced, so that no tone gives a constant pattern, and clear of the peak's own swing.
OFFSETS = np.outer([-1, 1], np.cumsum(14 + np.arange(BITS // 2) * 7 % 11)).ravel()
REACH = int(OFFSETS.max())
PEAK_SPAN = 801
STORED_GAP = 1700  # at least, between stored peaks
PROPOSING_ERRORS = 12
MOST_ERRORS = 0.22  # share of the bits in the overlap
LEAST_DEVIATIONS = 7.4  # from the agreement of unrelated bits
HUM_PERIOD = 200  # whole cycles of both 50 and 60 Hz

_BAND = butter(2, (45, 160), "bandpass", fs=RATE, output="sos")


class Trace(NamedTuple):
    """What signing and matching both read of a recording."""

    wave: np.ndarray
    peaks: np.ndarray

    @classmethod
    def of(cls, samples: np.ndarray) -> "Trace":
        """Of samples at RATE."""
        wave = sosfilt(_BAND, samples)
        height = np.abs(wave)
        peaks = np.flatnonzero((height == maximum_filter1d(height, PEAK_SPAN)) & (height > 0))
        return cls(wave, peaks[(peaks >= REACH) & (peaks < len(wave) - REACH)])


def trace_of(recording: Recording) -> Trace:
    return Trace.of(recording.load(RATE))


class Signatures(NamedTuple):
    """A row for each stored peak, in order of recording and time."""

    owners: np.ndarray
    peaks: np.ndarray
    bits: np.ndarray  # uint64

    def save(self, path: Path) -> None:
        gaps = np.diff(self.peaks, prepend=0).astype("<i4")
        planes = gaps.view(np.uint8).reshape(-1, 4).T.copy()  # like bytes compress better together
        np.savez_compressed(path, counts=np.bincount(self.owners), gaps=planes, bits=self.bits)

    @classmethod
    def load(cls, path: Path) -> "Signatures":
        with np.load(path) as stored:
            owners = np.repeat(np.arange(len(stored["counts"])), stored["counts"])
            peaks = np.cumsum(stored["gaps"].T.copy().view("<i4"))
            return cls(owners, peaks, stored["bits"])

    def match(self, trace: Trace) -> bool:
        """Whether it shares a stretch with one of the recordings."""
        wave, peaks = trace
        for peak, bits in zip(peaks, _bits(wave, peaks), strict=True):
            for row in np.flatnonzero(np.bitwise_count(self.bits ^ bits) <= PROPOSING_ERRORS):
                if self._confirm(wave, self.owners[row], peak - self.peaks[row]):
                    return True
        return False

    def _confirm(self, wave: np.ndarray, owner: int, lag: int) -> bool:
        rows = slice(*np.searchsorted(self.owners, [owner, owner + 1]))

        def errors(shift: int) -> np.ndarray:
            peaks = self.peaks[rows] + lag + shift
            inside = (peaks >= REACH) & (peaks < len(wave) - REACH)
            return np.bitwise_count(_bits(wave, peaks[inside]) ^ self.bits[rows][inside]) / BITS

        found = errors(0)
        deviations = (1 - 2 * found.mean()) * np.sqrt(BITS * len(found))
        if found.mean() > MOST_ERRORS or deviations < LEAST_DEVIATIONS:
            return False
        # Mains hum agrees with any other hum, but then also a tenth of a second away.
        nearby = np.concatenate([errors(-HUM_PERIOD), errors(HUM_PERIOD)])
        return len(nearby) > 0 and nearby.mean() > found.mean() + 0.15


def was_heard(trace: Trace) -> bool:
    """Whether the encoder trained on it, or was calibrated or tested on it."""
    return _shipped().match(trace)


def heard_in_training(dataset: Dataset) -> list[str]:
    return [recording.name for recording in dataset.recordings if was_heard(trace_of(recording))]


def sign(traces: Iterable[Trace]) -> Signatures:
    columns = []
    for owner, (wave, peaks) in enumerate(traces):
        kept = [-STORED_GAP]
        # Beside a lone click there is only the filter's own decay, which keeps one sign.
        halves = np.bitwise_count(_bits(wave, peaks).view("<u4")).reshape(-1, 2)
        for peak in peaks[((halves >= 8) & (halves <= 24)).all(axis=1)]:
            if peak - kept[-1] >= STORED_GAP:
                kept.append(peak)
        peaks = np.array(kept[1:], int)
        columns.append((np.full(len(peaks), owner), peaks, _bits(wave, peaks)))
    return Signatures(*map(np.concatenate, zip(*columns, strict=True)))


@cache
def _shipped() -> Signatures:
    return Signatures.load(FOLDER / "signatures.npz")


def _bits(wave: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Relative to the peak's own sign, because an inverted copy is a copy."""
    agrees = wave[peaks[:, None] + OFFSETS] * wave[peaks, None] > 0
    return np.packbits(agrees, axis=1).view("<u8").ravel()
