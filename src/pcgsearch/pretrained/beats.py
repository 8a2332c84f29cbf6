"""A window of heartbeats: real ones, perhaps set to a new rhythm, or simulated ones."""

from typing import NamedTuple

import numpy as np
import soxr

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import Rng, decibels, log_uniform
from pcgsearch.pretrained.synthesis import place, thump

LEAD = 140  # samples before S1 at which real beats are joined
FADE = np.linspace(0, 1, 40, dtype=np.float32)
MOST_BEATS = 24


class Heart(NamedTuple):
    samples: np.ndarray  # (WINDOW,)
    # A row for each beat: the samples at which S1, systole, S2, diastole and the next beat start.
    # The first and the last row reach beyond the window.
    beats: np.ndarray
    premature: np.ndarray  # for each beat


def rhythm(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the length of each beat, and which beats come early."""
    factors, premature = np.ones(MOST_BEATS), np.zeros(MOST_BEATS, bool)
    kind = rng.random()
    if kind < 0.07:  # as in atrial fibrillation
        factors = rng.lognormal(0, rng.uniform(0.12, 0.3), MOST_BEATS)
    elif kind < 0.22:
        early = np.arange(rng.integers(1, 5), MOST_BEATS, rng.integers(2, 9))
        premature[early] = True
        factors[early - 1], factors[early] = rng.uniform(0.5, 0.78), rng.uniform(1, 1.5)
    elif kind < 0.35:  # the rate follows the breath
        phase = np.arange(MOST_BEATS) / rng.uniform(4, 8) + rng.random()
        factors += rng.uniform(0, 0.12) * np.sin(2 * np.pi * phase)
    return factors, premature


def real_heart(rng: Rng, samples: np.ndarray, run: np.ndarray) -> Heart:
    """From a run of annotated beats, slowed down or sped up."""
    period = float(np.median(run[:, 4] - run[:, 0])) / RATE
    stretch = log_uniform(rng, max(0.82, min(0.3 / period, 1)), 1.4 if period < 0.75 else 1.15)
    factors, premature = rhythm(rng)
    if rng.random() < 0.3:
        factors *= log_uniform(rng, 0.8, 1.5 if period < 0.75 else 1.15)
    first = rng.integers(max(len(run) - int(4 / period), 1))
    source = run[(first + np.arange(MOST_BEATS)) % len(run)]
    offsets = source - source[:, :1]
    shortest = np.minimum(offsets[:, 4], offsets[:, 3] + LEAD)
    offsets[:, 4] = np.maximum(offsets[:, 4] * factors, shortest)
    beats = offsets + LEAD + (np.cumsum(offsets[:, 4]) - offsets[:, 4])[:, None]
    start = LEAD + rng.integers(offsets[0, 4])
    stop = start + int(WINDOW / stretch) + 8

    joined = np.zeros(max(beats[-1, 4], stop) + len(FADE), np.float32)
    for old, new, early in zip(source, beats, premature, strict=True):
        if new[0] - LEAD >= stop:
            break
        index = old[0] - LEAD + np.arange(new[4] - new[0] + len(FADE))
        end = old[4] - LEAD + len(FADE)
        # A longer diastole is filled by going back and forth in its quiet part.
        quiet = max(end - old[3] - 80, 40)
        beyond = np.maximum(index - end, 0)
        piece = samples[np.minimum(index, end) - quiet + np.abs(beyond % (2 * quiet) - quiet)]
        piece[: len(FADE)] *= FADE
        piece[-len(FADE) :] *= FADE[::-1]
        joined[new[0] - LEAD :][: len(piece)] += piece * (decibels(rng, -6, 4) if early else 1)
    window = soxr.resample(joined[start:stop], RATE, RATE * stretch)[:WINDOW]
    return _within_window(window, (beats - start) * stretch, premature)


def simulated_heart(rng: Rng) -> Heart:
    """Two sounds a beat, with silence between them."""
    period = 60 / np.clip(rng.lognormal(np.log(82), 0.33), 38, 200)
    systole = min(0.115 + 0.23 * period, 0.3 + 0.04 * period) * rng.uniform(0.85, 1.2)
    first = min(rng.uniform(0.06, 0.18), 0.6 * systole)
    second = min(rng.uniform(0.04, 0.17), 0.55 * systole)
    factors, premature = rhythm(rng)
    lengths = period * factors * rng.normal(1, rng.uniform(0, 0.03), MOST_BEATS)
    lengths = np.maximum(lengths, systole + second + 0.05)
    ends = np.cumsum(lengths) - rng.random() * lengths[0]
    onsets = (ends - lengths)[:, None] + [0, first, systole, systole + second]
    beats = np.column_stack([onsets, ends]) * RATE
    hz, unevenness = log_uniform(rng, 32, 160), rng.uniform(0, 0.25)
    gains = rng.lognormal(0, unevenness + 0.4 * premature, (2, MOST_BEATS))
    samples = place(thump(rng, hz, first), beats[:, 0], gains[0])
    s2 = thump(rng, hz * log_uniform(rng, 0.8, 1.7), second) * decibels(rng, -12, 7)
    return _within_window(samples + place(s2, beats[:, 2], gains[1]), beats, premature)


def rebalanced(rng: Rng, heart: Heart, quieten: bool) -> Heart:
    """With S1 or S2 softer or louder, and perhaps less or nothing between them."""
    between = decibels(rng, -60, -6) if quieten else 1.0
    s1, s2 = decibels(rng, -9, 5), decibels(rng, -12, 5)
    knots = heart.beats[:, [0, 0, 1, 1, 2, 2, 3, 3]] + np.tile([-40, 10, -10, 40], 2)
    gains = np.tile([between, s1, s1, between, between, s2, s2, between], len(knots))
    envelope = np.interp(np.arange(WINDOW), np.maximum.accumulate(knots.ravel()), gains)
    return heart._replace(samples=heart.samples * envelope)


def _within_window(samples: np.ndarray, beats: np.ndarray, premature: np.ndarray) -> Heart:
    count = np.searchsorted(beats[:, 0], WINDOW) + 1
    return Heart(samples, beats[:count], premature[:count])
