"""Empirical mode decomposition, and a summary of each mode's Hilbert spectrum."""

import numpy as np

from .working_rate import WORKING_RATE, working_spectrum

MODES = 5
SIFTS = 4  # a fixed number keeps the time steady, and modes comparable between windows
SPLINE_SWEEPS = 8  # each at least halves the error
MEASURES = ("share", "frequency", "bandwidth", "variation")
CHANNELS = tuple(f"imf{mode + 1}_{measure}" for mode in range(MODES) for measure in MEASURES)


def hilbert_huang(window: np.ndarray, sample_rate: int) -> np.ndarray:
    """The values that CHANNELS names. All are 0 for a mode that the window does not have."""
    spectrum, length = working_spectrum(window, sample_rate)
    one_sided = np.fft.rfft(decompose(np.fft.irfft(spectrum, length)))
    one_sided[:, 1 : (length + 1) // 2] *= 2
    analytic = np.fft.ifft(one_sided, length)

    turns = analytic[:, 1:] * analytic[:, :-1].conj()
    hertz = np.abs(np.angle(turns)) * (WORKING_RATE / (2 * np.pi))
    power = np.abs(turns)
    energy = power.sum(axis=1)
    weights = power / (energy[:, None] + 1e-30)
    frequency = (weights * hertz).sum(axis=1)
    bandwidth = np.sqrt((weights * (hertz - frequency[:, None]) ** 2).sum(axis=1))
    amplitude = np.abs(analytic)
    variation = amplitude.std(axis=1) / (amplitude.mean(axis=1) + 1e-30)
    share = energy / (energy.sum() + 1e-30)
    return np.column_stack([share, frequency, bandwidth, variation]).ravel().astype(np.float32)


def decompose(signal: np.ndarray) -> np.ndarray:
    """Sifts out the modes, fastest first, as (MODES, samples). The residue is left out."""
    modes = np.zeros((MODES, len(signal)))
    residue = signal
    for index in range(MODES):
        mode = residue
        for _ in range(SIFTS):
            rising = mode[1:] > mode[:-1]
            turning = np.flatnonzero(rising[1:] != rising[:-1]) + 1
            if len(turning) < 4:
                break
            # Maxima and minima alternate.
            mode = mode - (envelope(mode, turning[::2]) + envelope(mode, turning[1::2])) / 2
        if mode is residue:
            break
        modes[index] = mode
        residue = residue - mode
    return modes


def envelope(signal: np.ndarray, extrema: np.ndarray) -> np.ndarray:
    """The natural cubic spline through the extrema. The outer two are repeated at the ends."""
    knots = np.concatenate([[0], extrema, [len(signal)]])
    values = signal[np.concatenate([extrema[:1], extrema, extrema[-1:]])]
    counts = knots[1:] - knots[:-1]
    gaps = counts.astype(np.float64)
    slopes = (values[1:] - values[:-1]) / gaps

    # NumPy has no banded solver, but the diagonal dominates, so Jacobi's iteration is quick.
    diagonal = 2 * (gaps[:-1] + gaps[1:])
    target, left = 3 * (slopes[1:] - slopes[:-1]) / diagonal, gaps[:-1] / diagonal
    right = 0.5 - left
    bends = np.zeros(len(knots))  # half of each second derivative
    for _ in range(SPLINE_SWEEPS):
        bends[1:-1] = target - left * bends[:-2] - right * bends[2:]

    cubic = (bends[1:] - bends[:-1]) / (3 * gaps)
    linear = slopes - gaps * (2 * bends[:-1] + bends[1:]) / 3
    pieces = np.array([cubic, bends[:-1], linear, values[:-1], knots[:-1]])
    cubic, square, linear, constant, origin = pieces.repeat(counts, axis=1)
    offset = np.arange(len(signal)) - origin
    return ((cubic * offset + square) * offset + linear) * offset + constant
