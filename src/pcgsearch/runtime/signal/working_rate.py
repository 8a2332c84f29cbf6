"""Brings a window to the low rate at which the Python steps work."""

import numpy as np

WORKING_RATE = 1000  # heart sounds and most murmurs lie under 500 Hz


def working_spectrum(window: np.ndarray, sample_rate: int) -> tuple[np.ndarray, int]:
    """The window's spectrum and length at WORKING_RATE. Its mean and its scale are not kept."""
    length = max(round(len(window) * WORKING_RATE / sample_rate), 2)
    spectrum = np.zeros(length // 2 + 1, dtype=complex)
    samples = np.asarray(window, dtype=np.float64)
    if len(samples) and 0 < (extent := np.ptp(samples)) < np.inf:
        known = np.fft.rfft(samples / extent)[: len(spectrum)]
        spectrum[1 : len(known)] = known[1:]
    return spectrum, length
