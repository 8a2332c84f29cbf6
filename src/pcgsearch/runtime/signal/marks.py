"""From the probability of each heart-cycle state, frame by frame, to S1, S2 and the heart rate."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

S1, SYSTOLE, S2, DIASTOLE, NO_HEART = range(5)
# In nats. The cycle's own order is nearly free; anything else needs several frames of evidence.
STEP_COST, BREAK_COST = 0.5, 7.0
SHORTEST_BEAT_S, LONGEST_BEAT_S = 0.2, 2.5
LEAST_S1, CLOSEST_PEAKS_S = 0.3, 0.25  # the probability that a peak is above, and their gap


class Beat(NamedTuple):
    hundredths: int  # of a second
    weight: int  # up to 255, by the lower of its two peaks, since a false peak is mostly low


class HeartSound(NamedTuple):
    """One heart sound in a recording.

    Attributes
    ----------
    seconds
        The time of its centre.
    kind
        "S1" or "S2".
    """

    seconds: float
    kind: Literal["S1", "S2"]


def find_sounds(probabilities: np.ndarray, seconds: np.ndarray) -> list[HeartSound]:
    """Marks S1 and S2, given each frame's probability of the five states, as (frames, 5), and
    the time of its centre."""
    path = _likeliest_path(np.log(probabilities + 1e-4))
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    sounds = []
    for start, stop in pairwise(edges):
        if (state := path[start]) in (S1, S2):
            weights = probabilities[start:stop, state] + 1e-4
            centre = float(np.average(seconds[start:stop], weights=weights))
            sounds.append(HeartSound(round(centre, 3), "S1" if state == S1 else "S2"))
    return sounds


def heart_rate(sounds: Sequence[HeartSound]) -> float | None:
    """Beats a minute, or None without a whole beat. Gaps and missed beats are left out."""
    beats = np.array(
        [
            after.seconds - before.seconds
            for before, between, after in zip(sounds, sounds[1:], sounds[2:], strict=False)
            if before.kind == after.kind != between.kind
        ]
    )
    beats = beats[(beats >= SHORTEST_BEAT_S) & (beats <= LONGEST_BEAT_S)]
    if not len(beats):
        return None
    # The mean, which suits an irregular rhythm, of the beats that are near the median.
    ratios = beats / np.sort(beats)[len(beats) // 2]
    return float(60 / beats[(ratios > 0.55) & (ratios < 1.75)].mean())


def beats_between_peaks(s1: np.ndarray, step_seconds: float) -> list[Beat]:
    """From the probability of S1 at each step. This needs no S2, and is simple enough for beats.c
    to do the same."""
    edges = np.flatnonzero(np.diff(s1 > LEAST_S1, prepend=False, append=False)).reshape(-1, 2)
    beats, last, last_height = [], -np.inf, 0.0
    for start, stop in edges:
        peak = float(np.arange(start, stop) @ s1[start:stop] / s1[start:stop].sum()) * step_seconds
        height = float(s1[start:stop].max())
        if peak - last >= CLOSEST_PEAKS_S:
            if peak - last <= LONGEST_BEAT_S:
                weight = round(255 * min(height, last_height) ** 2)
                beats.append(Beat(round(100 * (peak - last)), weight))
            last, last_height = peak, height
    return beats


def rate_of_beats(beats: Sequence[Beat]) -> float | None:
    """Beats a minute, from those near the weighted median, or None if they fill under two thirds
    of the time. A missed peak doubles a beat, and a false one splits it."""
    if not beats:
        return None
    lengths, weights = np.transpose(sorted(beats))
    times = lengths * weights
    median = lengths[np.argmax(2 * np.cumsum(times) > times.sum())]
    near = (3 * median < 4 * lengths) & (3 * lengths < 4 * median)
    if 3 * times[near].sum() < 2 * times.sum():
        return None
    return float(6000 * weights[near].sum() / times[near].sum())


def _likeliest_path(scores: np.ndarray) -> np.ndarray:
    """The state of each frame, by Viterbi's algorithm."""
    costs = BREAK_COST * (1 - np.eye(5))  # (to, from)
    costs[[SYSTOLE, S2, DIASTOLE, S1], [S1, SYSTOLE, S2, DIASTOLE]] = STEP_COST
    best, origins = np.zeros(5), np.empty(scores.shape, np.int8)
    for frame, row in enumerate(scores):
        links = best - costs
        origins[frame] = links.argmax(axis=1)
        best = links.max(axis=1) + row
    path, state = np.empty(len(scores), np.int8), int(best.argmax())
    for frame in reversed(range(len(scores))):
        path[frame], state = state, origins[frame, state]
    return path
