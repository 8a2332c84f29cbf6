"""Simulated stethoscopes that act on band power, cheap enough for every batch."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcgsearch.features.encoder_bands import Bands, bank_of_parts, fourier_kernel

WARPS = np.geomspace(0.85, 1.3, 13).tolist()


def warped_power(samples: np.ndarray, bands: Bands, rng: np.random.Generator) -> np.ndarray:
    """(frames, bands), with every frequency moved by one random factor."""
    return _power(samples, bands, WARPS[rng.integers(len(WARPS))])


def _power(samples: np.ndarray, bands: Bands, warp: float) -> np.ndarray:
    frames = sliding_window_view(samples, bands.frame)[:: bands.hop]
    parts = np.ascontiguousarray(frames, np.float32) @ fourier_kernel(bands, warp)
    return parts**2 @ bank_of_parts(bands)


@cache
def _white_noise(bands: Bands) -> np.ndarray:
    """Many windows of it, with a mean of 1 in each band."""
    hiss = _power(np.random.default_rng(0).normal(size=20_000 * bands.hop), bands, 1.0)
    return sliding_window_view(hiss / hiss.mean(axis=0), bands.frames, axis=0).transpose(0, 2, 1)


def through_stethoscopes(power: np.ndarray, bands: Bands, rng: np.random.Generator) -> np.ndarray:
    """(batch, frames, bands), each window with another response, noise and noise gate."""
    count, hz, noise = len(power), bands.centres_hz, _white_noise(bands)
    # Ripples are as wide for a few low bands as for many.
    places = np.pi * np.log((hz + 80) / 100) / np.log(9)

    def uniform(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (count, 1))

    def sometimes(chance: float) -> np.ndarray:
        return uniform(0, 1) < chance

    def smooth_curve(decibels: float) -> np.ndarray:
        waves = np.cos(np.outer(np.arange(1, 6), places))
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
    power += noise[rng.integers(len(noise), size=count)] * colour.astype(np.float32)[:, None]

    loudness = power.mean(axis=2)
    ranks = (bands.frames * uniform(0.1, 0.5)).astype(int)
    quiet = np.take_along_axis(np.sort(loudness), ranks, axis=1)
    opening = np.minimum(loudness / (2 * quiet + 1e-20), 1) ** (sometimes(0.12) * uniform(1, 5))
    # Levelling, as by a phone's automatic gain.
    opening *= (1 + loudness / uniform(0.5, 4)) ** -(sometimes(0.12) * uniform(0.2, 0.7))
    return power * opening.astype(np.float32)[..., None]
