"""Altered copies of training windows. Never apply this to a fold that is being scored."""

import numpy as np
from pydantic import Field

from pcgsearch.features.microphones import UNFLAGGED, with_a_fault
from pcgsearch.features.settings import Settings
from pcgsearch.features.stethoscopes import random_stethoscopes


class Augmentation(Settings):
    copies: int = Field(default=0, ge=0, le=100)  # altered copies added for each training window
    # White noise, this far below a window.
    noise_snr_db: float | None = Field(default=20.0, ge=-40, le=200)
    # A gain is drawn evenly from plus or minus this.
    gain_db: float = Field(default=6.0, ge=0, le=60)
    shift: bool = True  # rotate the window by a random number of samples
    # Pass each copy through a random simulated one or, without copies, each batch of a network.
    stethoscope: bool = False
    faults: bool = False  # one more copy, each window of it with a fault of a microphone


def augment(
    windows: np.ndarray, settings: Augmentation, rng: np.random.Generator, rate: int
) -> np.ndarray:
    """One altered copy of a (windows, samples) batch, in float32."""
    altered = np.array(windows, dtype=np.float32)
    count, length = altered.shape
    if settings.shift:
        for window, offset in zip(altered, rng.integers(length, size=(count,)), strict=True):
            window[:] = np.roll(window, offset)
    if settings.stethoscope:
        altered = random_stethoscopes(altered, rate, rng)
    if settings.noise_snr_db is not None:
        level = altered.std(axis=1, keepdims=True) * 10 ** (-settings.noise_snr_db / 20)
        altered += level * rng.standard_normal(altered.shape, dtype=np.float32)
    altered *= 10 ** (rng.uniform(-settings.gain_db, settings.gain_db, (count, 1)) / 20)
    return altered


def with_faults(windows: np.ndarray, rng: np.random.Generator, rate: int) -> np.ndarray:
    return np.stack([with_a_fault(rng, row - row.mean(), rate, UNFLAGGED) for row in windows])
