"""Simulated stethoscopes that act on band power, cheap enough for every batch."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcgsearch.features.encoder_network import (
    BAND_EDGES_HZ,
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
    return _power(np.random.default_rng(0).normal(size=20_000 * HOP), 1.0)


def through_stethoscopes(
    power: np.ndarray, rng: np.random.Generator, hz: np.ndarray = HZ, hiss: np.ndarray | None = None
) -> np.ndarray:
    """(batch, frames, bands), each window with another response, noise and noise gate.

    For other bands than the encoder's, give their centres and many frames of white noise.
    """
    count, frames, bands = power.shape
    hiss = _white_noise() if hiss is None else hiss

    def uniform(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (count, 1))

    def sometimes(chance: float) -> np.ndarray:
        return uniform(0, 1) < chance

    def smooth_curve(decibels: float) -> np.ndarray:
        waves = np.cos(np.outer(np.arange(1, 6), np.linspace(0, np.pi, bands)))
        return 10 ** (rng.normal(0, decibels, (count, 5)) * [1, 0.7, 0.5, 0.4, 0.3] @ waves / 10)

    response = smooth_curve(5)
    response /= 1 + sometimes(0.35) * (hz / (150 * 6 ** uniform(0, 1))) ** uniform(4, 12)
    response /= 1 + sometimes(0.35) * (25 * 6 ** uniform(0, 1) / hz) ** uniform(4, 10)
    response = np.where(sometimes(0.85), response, 1)
    spectrum = power.mean(axis=1) * response
    level = spectrum.mean(axis=1, keepdims=True)
    power = power * (response / (level + 1e-20)).astype(np.float32)[:, None]

    colour = smooth_curve(4) * hz ** uniform(-2.5, 0.7)
    colour *= sometimes(0.6) * 10 ** uniform(-4.5, -0.8) / colour.mean(axis=1, keepdims=True)
    noise = sliding_window_view(hiss / hiss.mean(axis=0), frames, axis=0).transpose(0, 2, 1)
    power += noise[rng.integers(len(noise), size=count)] * colour.astype(np.float32)[:, None]

    loudness = power.mean(axis=2)
    quiet = np.take_along_axis(np.sort(loudness), (frames * uniform(0.1, 0.5)).astype(int), axis=1)
    opening = np.minimum(loudness / (2 * quiet + 1e-20), 1) ** (sometimes(0.12) * uniform(1, 5))
    # Levelling, as by a phone's automatic gain.
    opening *= (1 + loudness / uniform(0.5, 4)) ** -(sometimes(0.12) * uniform(0.2, 0.7))
    return power * opening.astype(np.float32)[..., None]
