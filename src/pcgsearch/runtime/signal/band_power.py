"""What the small heartbeat check hears: the power in seven bands of each 32 ms, at any rate."""

from functools import cache
from typing import NamedTuple

import numpy as np

FRAME_SECONDS = 0.032
BAND_EDGES_HZ = np.array([0.5, 1.5, 2.5, 3.5, 4.5, 6.5, 9.5, 13.5]) / FRAME_SECONDS
BANDS = len(BAND_EDGES_HZ) - 1
HIGHEST_SHARE = 0.44  # of the sample rate. Above it, every resampler gives something else
_ENOUGH_RATE = 1000
STEPS_PER_OCTAVE = 6  # of power, in a level
_LOWEST_BITS = 0x3E800000  # of level 0: the float 0.25, below the rounding noise of 16 bits


class Framing(NamedTuple):
    summed: int  # consecutive samples that are added up, where the rate is more than enough
    taper: np.ndarray  # for a frame of such sums
    size: int  # of the FFT
    bank: np.ndarray  # (bands, bins from 1 on); without the bands that the rate cannot hold

    @property
    def samples(self) -> int:
        return self.summed * len(self.taper)


@cache
def framing(rate: int) -> Framing:
    summed = max(rate // _ENOUGH_RATE, 1)
    length = round(FRAME_SECONDS * rate / summed)
    size = 1 << (length - 1).bit_length()
    # In bins, of which number k reaches from k - 0.5 to k + 0.5.
    edges = BAND_EDGES_HZ[HIGHEST_SHARE * rate >= BAND_EDGES_HZ, None] * size * summed / rate
    below = np.clip(edges + 0.5 - np.arange(1, round(edges[-1, 0] + 0.49)), 0, 1)
    taper = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(length) / length)
    taper /= summed
    return Framing(summed, taper, size, np.diff(below, axis=0).astype(np.float32))


def trend_matrices(weights: np.ndarray, terms: int = 2) -> tuple[np.ndarray, np.ndarray]:
    """From a frame to its weighted mean and, with two terms, its slope; and back to a line."""
    steps = np.arange(len(weights))
    line = np.stack([np.ones(len(steps)), steps - np.average(steps, weights=weights)])[:terms]
    return (line * weights / (line**2 @ weights)[:, None]).T, line


def detrended(table: np.ndarray, weights: np.ndarray, terms: int = 2) -> np.ndarray:
    """A (frame, m) matrix that gives what `table` does for a frame without its trend. An offset
    then has no say, even while it settles."""
    fit, line = trend_matrices(weights, terms)
    return table - fit @ (line @ table)


def trend_of(frames: Framing, sloping: bool) -> tuple[np.ndarray, int]:
    """The weights and terms. The check of format 3 was trained on frames less their plain mean."""
    return (frames.taper, 2) if sloping else (np.ones(len(frames.taper)), 1)


@cache
def _matrices(rate: int, sloping: bool) -> tuple[np.ndarray, np.ndarray]:
    """From a frame's samples to the real and imaginary parts of its bins, and from their squares
    to bands. For frames this short, two products are far quicker than the steps one by one."""
    frames = framing(rate)
    tapering = detrended(np.diag(frames.taper), *trend_of(frames, sloping))
    spectra = np.fft.rfft(tapering, frames.size)[:, 1 : 1 + frames.bank.shape[1]]
    bank = np.pad(frames.bank.T, ((0, 0), (0, BANDS - len(frames.bank))))
    parts = np.hstack([spectra.real, spectra.imag]).repeat(frames.summed, axis=0)
    return parts, np.vstack([bank, bank]).astype(float)


def band_power(samples: np.ndarray, rate: int, sloping: bool = True) -> np.ndarray:
    """(frames, BANDS), of the whole frames."""
    fourier, bank = _matrices(rate, sloping)
    frames = samples[: len(samples) - len(samples) % len(fourier)].reshape(-1, len(fourier))
    return (np.square(frames @ fourier) @ bank).astype(np.float32)


def to_levels(power: np.ndarray) -> np.ndarray:
    """From 0 to 255, as C keeps them. A float's bits are nearly its logarithm."""
    bits = np.asarray(power * 32768.0**2, np.float32).view(np.int32)
    return ((((bits - _LOWEST_BITS) >> 8) * STEPS_PER_OCTAVE) >> 15).clip(0, 255).astype(np.float32)
