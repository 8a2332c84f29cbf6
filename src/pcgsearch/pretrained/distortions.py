"""Simulated stethoscopes that act on the encoder's band power, cheap enough for every batch."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcgsearch.features.encoder_network import (
    BAND_EDGES_HZ,
    BANDS,
    FRAMES,
    HOP,
    filter_bank,
    fourier_kernel,
)

WARPS = np.geomspace(0.85, 1.3, 13).tolist()
HZ = BAND_EDGES_HZ[1:-1]


def warped_power(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(frames, BANDS), with every frequency moved by one random factor."""
    return _power(samples, WARPS[rng.integers(len(WARPS))])


def _power(samples: np.ndarray, warp: float) -> np.ndarray:
    frames = np.ascontiguousarray(sliding_window_view(samples, 2 * HOP)[::HOP], np.float32)
    return (frames @ fourier_kernel()) ** 2 @ filter_bank(warp)


@cache
def _white_noise() -> np.ndarray:
    """(starts, FRAMES, BANDS), with a mean of 1 in each band."""
    power = _power(np.random.default_rng(0).normal(size=20_000 * HOP), 1.0)
    return sliding_window_view(power / power.mean(axis=0), FRAMES, axis=0).transpose(0, 2, 1)


def through_stethoscopes(power: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(batch, FRAMES, BANDS), each window with another response, noise and noise gate."""
    count = len(power)

    def uniform(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (count, 1))

    def sometimes(chance: float) -> np.ndarray:
        return uniform(0, 1) < chance

    def smooth_curve(decibels: float) -> np.ndarray:
        waves = np.cos(np.outer(np.arange(1, 6), np.linspace(0, np.pi, BANDS)))
        return 10 ** (rng.normal(0, decibels, (count, 5)) * [1, 0.7, 0.5, 0.4, 0.3] @ waves / 10)

    response = smooth_curve(5)
    response /= 1 + sometimes(0.35) * (HZ / (150 * 6 ** uniform(0, 1))) ** uniform(4, 12)
    response /= 1 + sometimes(0.35) * (25 * 6 ** uniform(0, 1) / HZ) ** uniform(4, 10)
    response = np.where(sometimes(0.85), response, 1)
    spectrum = power.mean(axis=1) * response
    level = spectrum.mean(axis=1, keepdims=True)
    power = power * (response / (level + 1e-20)).astype(np.float32)[:, None]

    colour = smooth_curve(4) * HZ ** uniform(-2.5, 0.7)
    colour *= sometimes(0.6) * 10 ** uniform(-4.5, -0.8) / colour.mean(axis=1, keepdims=True)
    noise = _white_noise()
    power += noise[rng.integers(len(noise), size=count)] * colour.astype(np.float32)[:, None]

    loudness = power.mean(axis=2)
    quiet = np.take_along_axis(np.sort(loudness), (FRAMES * uniform(0.1, 0.5)).astype(int), axis=1)
    opening = np.minimum(loudness / (2 * quiet + 1e-20), 1) ** (sometimes(0.12) * uniform(1, 5))
    # Levelling, as by a phone's automatic gain.
    opening *= (1 + loudness / uniform(0.5, 4)) ** -(sometimes(0.12) * uniform(0.2, 0.7))
    return power * opening.astype(np.float32)[..., None]
