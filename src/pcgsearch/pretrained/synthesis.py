"""The raw material of simulated sounds: noises, tones and thumps, one window long."""

import numpy as np
from scipy.fft import irfft, rfft

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import Rng, unit

TIME = np.arange(WINDOW, dtype=np.float32) / RATE
OCTAVES = np.log2(np.maximum(np.fft.rfftfreq(WINDOW, 1 / RATE), 5)).astype(np.float32)


def band(hz: float, octaves: float) -> np.ndarray:
    """A bell-shaped response for `filtered` and `noise`."""
    return np.exp(-0.5 * ((OCTAVES - np.float32(np.log2(hz))) / octaves) ** 2)


def any_colour(rng: Rng) -> np.ndarray:
    knots = rng.normal(0, rng.uniform(0, 1), 9) - rng.uniform(-0.3, 1.3) * np.arange(9)
    return np.exp(np.interp(OCTAVES, np.linspace(4, 10, 9), knots)).astype(np.float32)


def filtered(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    return irfft(rfft(samples.astype(np.float32)) * response)


def echoing(rng: Rng, samples: np.ndarray, seconds: float) -> np.ndarray:
    """With a tail that decays in about this long."""
    return filtered(
        samples, rfft(rng.standard_normal(WINDOW, np.float32) * np.exp(-TIME / seconds))
    )


def noise(rng: Rng, response: np.ndarray) -> np.ndarray:
    spectrum = rng.standard_normal(2 * len(response), np.float32).view(np.complex64)
    return unit(irfft(spectrum * response))


def wander(rng: Rng, per_second: float) -> np.ndarray:
    """A random curve with a deviation near 1, which turns about this often."""
    count = int(per_second * WINDOW / RATE) + 2
    return np.interp(TIME, np.linspace(0, TIME[-1], count), rng.normal(size=count))


def harmonics(rng: Rng, hz: np.ndarray, most: int = 8) -> np.ndarray:
    """A voice whose pitch follows `hz`."""
    phase = (2 * np.pi / RATE * np.cumsum(hz)).astype(np.float32)
    orders = np.arange(1, int(np.clip(RATE / 2 / hz.mean(), 1, most)) + 1, dtype=np.float32)
    levels = rng.lognormal(0, 0.7, len(orders)) * orders ** -rng.uniform(0, 2)
    return unit(levels.astype(np.float32) @ np.sin(orders[:, None] * phase))


def thump(rng: Rng, hz: float, seconds: float) -> np.ndarray:
    """A short vibration with a peak of 1, which swells quickly and dies away."""
    time = TIME[: max(round(seconds * RATE), 8)]
    progress = time / time[-1]
    envelope = np.sin(np.pi * 0.999 * progress ** min(rng.uniform(0.35, 1.3), 1)) ** 2
    partials = hz * np.array([1, *rng.lognormal(0.3, 0.5, 4)])[:, None]
    cycles = np.minimum(partials, 900) * time * (1 - rng.uniform(0, 0.3) * progress)
    levels = np.minimum(hz / partials[:, 0], 1) ** rng.uniform(1, 3)
    levels[1:] *= min(rng.uniform(0, 1.6), 1) ** 3  # down to a pure tone, as in teaching material
    wave = envelope * (levels @ np.sin(2 * np.pi * (cycles + rng.random((5, 1)))))
    return wave / np.abs(wave).max()


def place(sound: np.ndarray, starts: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """A window with the sound at each of `starts`, in samples; they may lie outside it."""
    window = np.zeros(WINDOW, np.float32)
    for start, gain in zip(starts.astype(int).tolist(), gains.tolist(), strict=True):
        first, last = max(start, 0), min(start + len(sound), WINDOW)
        if first < last:
            window[first:last] += gain * sound[first - start : last - start]
    return window
