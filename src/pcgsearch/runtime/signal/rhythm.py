"""Finds the chain of envelope peaks that best keeps a heart's rhythm.

Autocorrelation proposes a few rhythms, each a length of cycle and of systole. Under each, dynamic
programming picks and labels peaks, rewarding height and charging for intervals of the wrong
length. The best chain wins. Times are in frames; rewards and costs, in heights of a clear peak.
"""

from typing import NamedTuple

import numpy as np

FRAME_RATE = 100
SHORTEST_CYCLE, LONGEST_CYCLE = 28, 170  # 214 down to 35 beats a minute
SHORTEST_GAP, LONGEST_GAP = 13, 255
CYCLES_TRIED = 4
SYSTOLE_FACTORS = np.array([0.8, 0.9, 1.0, 1.1, 1.22])  # times the usual systole for the cycle
LOOK_BACK = 16  # peaks

PEAK_COST = 0.15
TIMING_COST = 0.15  # for an interval that is one spread too long or short
MISSED_SOUND_COST = 0.8
RESTART_COST = 2.0  # caps the charge for one gap: noise, an ectopic beat, a repeated clip's seam
ODD_SYSTOLE_COST = 20.0  # a second, times the squared logarithm of the factor
PITCH_REWARD = 0.15  # S2 is the higher sound: the only cue once diastole is as short as systole
LEAST_CONTRAST = 2.0  # of the sounds' energy to the background's, which steady noise seldom reaches


class Rhythms(NamedTuple):
    cycle: np.ndarray
    systole: np.ndarray
    cost: np.ndarray  # of assuming each


def local_maxima(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def follow_rhythm(energy: np.ndarray, pitch: np.ndarray) -> list[tuple[int, bool]]:
    """The frame of each heart sound and whether it is S1, in order. Empty if none stands out."""
    envelope = energy**0.75  # lifts a faint S2
    peaks, heights = _candidates(envelope)
    rhythms = _rhythms(envelope)
    if len(peaks) < 3 or not len(rhythms.cycle):
        return []
    rewards = _rewards(heights, pitch[peaks])
    costs = _gap_costs(rhythms)
    earlier = np.concatenate([np.full(LOOK_BACK, -LONGEST_GAP), peaks])
    earlier = earlier[np.arange(len(peaks))[:, None] + np.arange(LOOK_BACK)]
    gaps = np.minimum(peaks[:, None] - earlier, LONGEST_GAP)

    # The best chain that ends on each peak, by kind (S1, S2) and rhythm, after empty rows.
    scores = np.zeros((LOOK_BACK + len(peaks), 2, len(rhythms.cycle)))
    for index, reward in enumerate(rewards[..., None]):
        links = scores[index : index + LOOK_BACK, :, None] - costs[gaps[index]]
        scores[index + LOOK_BACK] = links.max(axis=(0, 1), initial=0) + reward
    best = np.argmax(scores.max(axis=(0, 1)) - rhythms.cost)
    chain = _trace(scores[..., best], costs[..., best], peaks, gaps, round(rhythms.systole[best]))

    sounds = energy[[frame for frame, _ in chain]]
    background = np.sort(energy)[len(energy) // 4]
    return chain if sounds.mean() > LEAST_CONTRAST * background else []


def _candidates(envelope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Peaks, and their heights above the median, near 1 for a clear one."""
    peaks = local_maxima(envelope)
    heights = envelope[peaks] - np.median(envelope)
    rises = heights > 1e-3 * envelope.max()  # less is the filter's ringing
    peaks, heights = peaks[rises], heights[rises]
    if len(peaks):
        heights = np.minimum(heights / np.sort(heights)[len(peaks) * 4 // 5], 1.2)
    return peaks[heights > 0.1], heights[heights > 0.1]


def _rewards(heights: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """The reward for taking each peak as S1, and as S2, as (peaks, 2)."""
    weights = heights**2 / (heights @ heights)
    pitch = pitch - weights @ pitch
    lean = PITCH_REWARD * heights * np.clip(pitch / (np.sqrt(weights @ pitch**2) + 0.1), -1.5, 1.5)
    return (heights - PEAK_COST)[:, None] + np.outer(lean, [-1, 1])


def _rhythms(envelope: np.ndarray) -> Rhythms:
    spectrum = np.fft.rfft(envelope - envelope.mean(), 2 * len(envelope))
    correlation = np.fft.irfft(np.abs(spectrum) ** 2)[: min(LONGEST_CYCLE + 2, len(envelope))]
    lags = local_maxima(correlation)
    lags = lags[lags >= SHORTEST_CYCLE]
    cycles = lags[np.argsort(-correlation[lags])[:CYCLES_TRIED]]
    cycle, factor = cycles.repeat(len(SYSTOLE_FACTORS)), np.tile(SYSTOLE_FACTORS, len(cycles))
    # Systole lengthens with the cycle, and levels off near a third of a second.
    usual = np.minimum(11.5 + 0.23 * cycle, 30 + 0.04 * cycle)
    seconds = len(envelope) / FRAME_RATE
    return Rhythms(cycle, usual * factor, ODD_SYSTOLE_COST * seconds * np.log(factor) ** 2)


def _gap_costs(rhythms: Rhythms) -> np.ndarray:
    """The cost of each gap between two sounds, as (gap, earlier kind, later kind, rhythm).

    Two sounds of one kind mean that the one between them was missed.
    """
    cycle, systole, _ = rhythms
    expected = np.array([[cycle, systole], [cycle - systole, cycle]])
    spread = np.tile(1.5 + 0.12 * (cycle - systole), (2, 2, 1))
    spread[0, 1] = 2  # systole is steady; diastole takes up changes of rate
    errors = (np.arange(LONGEST_GAP + 1).reshape(-1, 1, 1, 1) - expected) / spread
    costs = TIMING_COST * errors**2 + MISSED_SOUND_COST * np.eye(2)[..., None]
    costs = np.minimum(costs, RESTART_COST)
    costs[:SHORTEST_GAP] = np.inf
    return costs


def _trace(
    scores: np.ndarray, costs: np.ndarray, peaks: np.ndarray, gaps: np.ndarray, systole: int
) -> list[tuple[int, bool]]:
    """Walks back along the best chain, and puts each missed sound where it was due."""
    index, kind = divmod(int(scores[LOOK_BACK:].argmax()), 2)
    chain = []
    while True:
        frame = int(peaks[index])
        chain.append((frame, kind == 0))
        links = scores[index : index + LOOK_BACK] - costs[gaps[index], :, kind]
        place, earlier_kind = divmod(int(links.argmax()), 2)
        if links[place, earlier_kind] <= 0:
            return chain[::-1]
        gap = int(gaps[index, place])
        if earlier_kind == kind and gap > systole and costs[gap, kind, kind] < RESTART_COST:
            chain.append((frame - gap + systole, False) if kind == 0 else (frame - systole, True))
        index, kind = index + place - LOOK_BACK, earlier_kind
