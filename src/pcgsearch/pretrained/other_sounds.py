"""Simulated sounds that are not a heart: what the heartbeat check learns to refuse."""

import numpy as np

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import Rng, decibels, log_uniform, unit
from pcgsearch.pretrained.synthesis import (
    TIME,
    any_colour,
    band,
    echoing,
    filtered,
    harmonics,
    noise,
    place,
    thump,
    wander,
)


def hiss(rng: Rng) -> np.ndarray:
    return noise(rng, any_colour(rng)) * np.exp(rng.uniform(0, 0.3) * wander(rng, 1))


def hum(rng: Rng) -> np.ndarray:
    hz = rng.choice([50, 60, 100, 120, log_uniform(rng, 20, 900)])
    throb = 1 + rng.random() ** 3 * np.sin(2 * np.pi * log_uniform(rng, 0.3, 20) * TIME)
    return harmonics(rng, np.full(WINDOW, hz), int(rng.integers(1, 16))) * throb


def rubbing(rng: Rng) -> np.ndarray:
    strokes = rng.uniform(0.4, 2) * wander(rng, log_uniform(rng, 1.5, 20))
    return noise(rng, any_colour(rng)) * np.exp(strokes + rng.uniform(0, 1) * wander(rng, 70))


def breathing(rng: Rng) -> np.ndarray:
    phase = TIME / log_uniform(rng, 0.8, 5) + rng.random() + 0.05 * wander(rng, 1)
    flow = np.sin(2 * np.pi * phase)
    flow = np.maximum(flow, -flow * rng.random()) ** rng.uniform(0.7, 3)
    return flow * noise(rng, band(log_uniform(rng, 70, 700), rng.uniform(0.5, 1.5)))


def handling(rng: Rng) -> np.ndarray:
    """Unlike bumps at no steady pace."""
    total = np.zeros(WINDOW, np.float32)
    for _ in range(rng.integers(1, 6)):
        count = int(log_uniform(rng, 1, 6))
        total += place(_impact(rng), rng.uniform(0, WINDOW, count), rng.lognormal(0, 0.8, count))
    return total


def crackling(rng: Rng) -> np.ndarray:
    sparks = rng.standard_t(2, WINDOW) * (rng.random(WINDOW) < log_uniform(rng, 3, 100) / RATE)
    return filtered(sparks * np.exp(rng.random() * wander(rng, 3)), any_colour(rng))


def ticking(rng: Rng) -> np.ndarray:
    """Clocks, and machines too quick for a heart."""
    if rng.random() < 0.4:
        return _repeated(rng, _impact(rng), log_uniform(rng, 0.04, 0.16), 0.05)
    tick = thump(rng, log_uniform(rng, 250, 900), log_uniform(rng, 0.004, 0.04))
    return _repeated(rng, tick, log_uniform(rng, 0.15, 1.2), 0.01)


def steps(rng: Rng) -> np.ndarray:
    return _repeated(rng, _impact(rng), log_uniform(rng, 0.35, 1.3), rng.uniform(0, 0.15))


def knocking(rng: Rng) -> np.ndarray:
    raps = np.arange(rng.integers(3, 7)) * rng.uniform(0.1, 0.28)
    starts = (rng.uniform(-1, 3, (rng.integers(1, 3), 1)) + raps).ravel() * RATE
    return place(_impact(rng), starts, rng.lognormal(0, 0.25, len(starts)))


def speaking(rng: Rng) -> np.ndarray:
    """Syllables of a gliding voice, with changing vowels, consonants and pauses."""
    pitch = log_uniform(rng, 75, 500) * np.exp(rng.uniform(0.03, 0.2) * wander(rng, 5))
    voice = harmonics(rng, pitch, 12) + decibels(rng, -35, -5) * hiss(rng)
    total = np.zeros(WINDOW)
    pace, pauses = log_uniform(rng, 4, 18), rng.uniform(-0.5, 0.9)
    sharpness = log_uniform(rng, 0.7, 6)
    for _ in range(2):
        vowel = filtered(voice, band(log_uniform(rng, 150, 800), rng.uniform(0.5, 1.5)))
        total += unit(vowel) * np.clip(sharpness * (wander(rng, pace) - pauses), 0, 1)
    total += decibels(rng, -30, -5) * hiss(rng) * np.maximum(wander(rng, 14) - 0.8, 0)
    return total * np.clip(4 * (wander(rng, 1.5) + 0.8), 0, 1)


def music(rng: Rng) -> np.ndarray:
    """Up to three voices on one beat, sometimes with drums."""
    beat, total = log_uniform(rng, 0.12, 0.7), np.zeros(WINDOW)
    time = TIME + rng.random()
    for _ in range(rng.integers(1, 4)):
        notes, since = np.divmod(time, beat * rng.choice([1, 1, 2, 4]))
        pitches = log_uniform(rng, 55, 500) * 2 ** (rng.integers(0, 12, 40) / 12)
        levels = rng.lognormal(0, 0.3, 40) * (rng.random(40) < 0.85)
        envelope = np.minimum(since / 0.01, 1) * np.exp(-since / log_uniform(rng, 0.08, 2))
        notes = notes.astype(int)
        total += harmonics(rng, pitches[notes], 6) * envelope * levels[notes]
    for _ in range(rng.integers(0, 3)):
        drum = _repeated(rng, _impact(rng), beat * rng.choice([1, 2, 4]), 0)
        total = unit(total) + decibels(rng, -12, 3) * unit(drum)
    return total


def alarm(rng: Rng) -> np.ndarray:
    """Beeps, alone or in pairs, and sirens."""
    cycle = (TIME / log_uniform(rng, 0.2, 2) + rng.random()) % 1
    sweep = rng.choice([0, 0.4]) * rng.normal() * np.abs(cycle - rng.choice([0, 0.5]))
    tone = harmonics(rng, log_uniform(rng, 180, 900) * np.exp(sweep), 3)
    duty, second = log_uniform(rng, 0.08, 1), rng.choice([0, rng.uniform(0.2, 0.5)])
    return tone * ((cycle < duty) | ((cycle - second) % 1 < duty))


def pulsing(rng: Rng) -> np.ndarray:
    """A low tone that comes and goes at a heart's pace, but only once a cycle."""
    cycle = (TIME / log_uniform(rng, 0.3, 1.5) + rng.random()) % 1
    progress = np.minimum(cycle / log_uniform(rng, 0.08, 1), 0.9999) ** rng.choice([1, 1, 0.2])
    swell = np.sin(np.pi * progress) ** log_uniform(rng, 0.05, 6) * (progress < 0.999)
    hz = np.full(WINDOW, log_uniform(rng, 25, 300))
    return harmonics(rng, hz, int(rng.choice([1, 1, 4]))) * (
        swell + rng.choice([0, 0, rng.random() ** 2])
    )


def bursts(rng: Rng) -> np.ndarray:
    """Coughs, gusts and scrapes: longer than a heart's sounds."""
    length = round(log_uniform(rng, 0.2, 1.2) * RATE)
    shape = np.sin(np.pi * np.linspace(0, 1, length) ** rng.uniform(0.2, 1)) ** 2
    count = rng.integers(1, 5)
    envelope = place(shape, rng.uniform(-length / 2, WINDOW, count), rng.lognormal(0, 0.6, count))
    return envelope * noise(rng, any_colour(rng))


def _impact(rng: Rng) -> np.ndarray:
    if rng.random() < 0.25:
        return thump(rng, log_uniform(rng, 25, 700), log_uniform(rng, 0.01, 0.3))
    decay = np.exp(-TIME[:1200] / log_uniform(rng, 0.003, 0.12))
    return noise(rng, any_colour(rng))[:1200] * decay / 2


def _repeated(rng: Rng, sound: np.ndarray, period: float, jitter: float) -> np.ndarray:
    count = int(WINDOW / RATE / period) + 3
    starts = (np.cumsum(rng.normal(1, jitter, count)) - 1 - rng.random()) * period * RATE
    return place(sound, starts, rng.lognormal(0, 2 * jitter, count))


KINDS = (
    *(hiss, hum, breathing, crackling, ticking, steps, knocking, alarm, bursts),
    *(rubbing, handling, speaking, music) * 2,
    *(pulsing,) * 3,
)


def other_sound(rng: Rng) -> np.ndarray:
    """One of the kinds, at a level of 1, sometimes in a room that echoes."""
    sound = KINDS[rng.integers(len(KINDS))](rng)
    if rng.random() < 0.25:
        sound = echoing(rng, sound, log_uniform(rng, 0.01, 0.12))
    return unit(sound)
