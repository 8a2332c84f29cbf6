"""Simulated faults between a microphone and a classifier, each at a random strength.

All take one recording or window without an offset, and give it back at about the same level.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

Rng = np.random.Generator
Fault = Callable[[Rng, np.ndarray, int], np.ndarray]  # of samples and their rate


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def decibels(rng: Rng, low: float, high: float) -> float:
    """An amplitude factor."""
    return 10 ** (rng.uniform(low, high) / 20)


def unit(samples: np.ndarray) -> np.ndarray:
    return samples / (np.sqrt(samples @ samples / len(samples)) + 1e-12)


def clipped(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    ceiling = np.abs(samples).max() * log_uniform(rng, 0.08, 0.9)
    return samples.clip(-ceiling, ceiling)


def levelled(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    """Automatic gain, which falls at once for a loud sound and then rises in the pause."""
    levels = np.log(np.abs(samples) + 1e-12)
    rise = np.arange(len(samples)) / rate / log_uniform(rng, 0.05, 1.5)
    held = np.maximum.accumulate(levels + rise) - rise
    return samples * np.exp(np.minimum(levels.max() - held, np.log(log_uniform(rng, 2, 30))))


def humming(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    mains = rng.choice([50, 60])
    orders = np.arange(1, min(rng.integers(1, 9), rate // 2 // mains) + 1)[:, None]
    turns = orders * mains / rate * np.arange(len(samples)) + rng.random(orders.shape)
    levels = rng.lognormal(0, 0.7, orders.shape) * orders ** -rng.uniform(0, 2)
    hum = (levels * np.sin(2 * np.pi * turns)).sum(axis=0)
    return samples + samples.std() * decibels(rng, -30, -2) * unit(hum)


def ticking(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    """As when a radio draws on the same supply."""
    seconds = (np.arange(len(samples)) / rate + rng.random()) % (1 / log_uniform(rng, 5, 40))
    sending = seconds < log_uniform(rng, 0.002, 0.012)
    return samples + samples.std() * decibels(rng, -28, -5) * unit(sending - sending.mean())


def without_bass(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    below = log_uniform(rng, 60, 320) / np.maximum(rfftfreq(len(samples), 1 / rate), 5)
    response = (1 + below ** (2 * rng.integers(1, 5))) ** -0.5
    return samples.std() * unit(irfft(rfft(samples) * response, len(samples)))


def with_dropouts(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    """Lost blocks read as zero, which may not be the converter's middle."""
    block = round(log_uniform(rng, 0.008, 0.064) * rate)
    kept = rng.random(len(samples) // block + 1) > log_uniform(rng, 0.005, 0.05)
    offset = samples.std() * rng.choice([0, decibels(rng, 0, 20)])
    return (samples + offset) * kept.repeat(block)[: len(samples)] - offset


def settling(rng: Rng, samples: np.ndarray, rate: int) -> np.ndarray:
    """An offset that dies away after the microphone is switched on."""
    decay = np.exp(-np.arange(len(samples)) / rate / log_uniform(rng, 0.03, 1.5))
    return samples + samples.std() * decibels(rng, 5, 35) * decay


FAULTS: dict[str, Fault] = {
    "an offset that settles": settling,
    "clipping": clipped,
    "dropouts": with_dropouts,
    "hum": humming,
    "ticks": ticking,
    "response with little bass": without_bass,
    "automatic gain": levelled,
}
# A classifier is trained with those that are often too slight to be flagged, and as often.
UNFLAGGED = (levelled, levelled, levelled, clipped, ticking, humming)


def with_a_fault(
    rng: Rng, samples: np.ndarray, rate: int, faults: tuple[Fault, ...] = tuple(FAULTS.values())
) -> np.ndarray:
    return faults[rng.integers(len(faults))](rng, samples, rate).astype(np.float32)
