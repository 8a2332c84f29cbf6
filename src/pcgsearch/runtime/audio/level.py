"""Tells sound from silence."""

import numpy as np

MIN_SECONDS = 0.3
SILENCE = 1.5 / 32768  # just above the dither of a 16-bit file


def has_signal(samples: np.ndarray, rate: int) -> bool:
    """False for silence, and for audio too short to hold a heartbeat."""
    return len(samples) >= MIN_SECONDS * rate and float(np.ptp(samples)) > 2 * SILENCE
