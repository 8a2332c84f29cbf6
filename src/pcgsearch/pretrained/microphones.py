"""Simulated faults between a microphone and a classifier, for a window at a level of 1."""

import numpy as np

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.pretrained.synthesis import (
    OCTAVES,
    TIME,
    Rng,
    decibels,
    filtered,
    harmonics,
    log_uniform,
    unit,
)


def clipped(rng: Rng, samples: np.ndarray) -> np.ndarray:
    ceiling = np.abs(samples).max() * log_uniform(rng, 0.08, 0.9)
    return samples.clip(-ceiling, ceiling)


def humming(rng: Rng, samples: np.ndarray) -> np.ndarray:
    mains = harmonics(rng, np.full(WINDOW, rng.choice([50, 60])), int(rng.integers(1, 9)))
    return samples + decibels(rng, -25, -2) * mains


def ticking(rng: Rng, samples: np.ndarray) -> np.ndarray:
    """As when a radio draws on the same supply."""
    sending = (TIME + rng.random()) % (1 / log_uniform(rng, 5, 40)) < log_uniform(rng, 0.001, 0.012)
    return samples + decibels(rng, -28, -5) * unit(sending - sending.mean())


def without_bass(rng: Rng, samples: np.ndarray) -> np.ndarray:
    below = np.log2(log_uniform(rng, 60, 320)) - OCTAVES
    return filtered(samples, (1 + 4 ** (rng.integers(1, 5) * below)) ** -0.5)


def with_dropouts(rng: Rng, samples: np.ndarray) -> np.ndarray:
    """Lost blocks read as zero, which is not the converter's middle."""
    block = round(log_uniform(rng, 0.008, 0.064) * RATE)
    kept = rng.random(WINDOW // block + 1) > log_uniform(rng, 0.005, 0.05)
    offset = rng.choice([0, decibels(rng, 0, 20)])
    return (samples + offset) * kept.repeat(block)[:WINDOW] - offset


def settling(rng: Rng, samples: np.ndarray) -> np.ndarray:
    """An offset that dies away after the microphone is switched on."""
    return samples + decibels(rng, 5, 35) * np.exp(-TIME / log_uniform(rng, 0.03, 1.5))


FAULTS = (clipped, clipped, humming, ticking, without_bass, with_dropouts, settling)


def with_a_fault(rng: Rng, samples: np.ndarray) -> np.ndarray:
    return FAULTS[rng.integers(len(FAULTS))](rng, unit(samples))
