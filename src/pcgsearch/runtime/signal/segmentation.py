"""Labels each sample of a window as S1, systole, S2 or diastole, from its Shannon energy."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .rhythm import FRAME_RATE, follow_rhythm
from .working_rate import WORKING_RATE, working_spectrum

OUTSIDE, S1, SYSTOLE, S2, DIASTOLE = range(5)
HOP = WORKING_RATE // FRAME_RATE

PAPER_BAND_HZ = (31, 125)  # wavelet levels 4 and 5 at 2 kHz
PAPER_THRESHOLD = 0.2  # deviations above the mean
SPLIT_FRAMES = 5  # stretches above the threshold that are closer than this are one sound

SOUND_BAND_HZ = (25, 150)
LOW_BAND_HZ, HIGH_BAND_HZ = (35, 90), (180, 450)  # their ratio stands for pitch
CLIP_QUANTILE = 0.99
HALF_WIDTHS = {True: 6, False: 5}  # frames on either side of the centre of S1, and of S2
LONGEST_INTERVAL = 2 * FRAME_RATE


class Sound(NamedTuple):
    start: int  # in frames
    stop: int
    is_s1: bool


def segment_threshold(window: np.ndarray, sample_rate: int) -> np.ndarray:
    """The rule of ahmad2019: sounds lie above 0.2, and the louder of each pair is S1.

    Gives a state for each sample, all OUTSIDE if the window cannot be segmented.
    """
    (signal,) = _band_pass(window, sample_rate, [PAPER_BAND_HZ])
    energy = _shannon_energy(signal, np.abs(signal).max(), 3)
    above = energy - energy.mean() > PAPER_THRESHOLD * energy.std()
    frames = np.flatnonzero(above)
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > SPLIT_FRAMES) + 1)
    loudness = _frame_means(signal**2, 3)  # Shannon energy falls again near full scale
    sounds = []
    for first, second in zip(runs[::2], runs[1::2], strict=False):
        louder = bool(loudness[first].max() >= loudness[second].max())
        sounds.append(Sound(first[0], first[-1] + 1, louder))
        sounds.append(Sound(second[0], second[-1] + 1, not louder))
    # Systole is the shorter interval, which overrules loudness where the two disagree.
    gaps = np.diff([(sound.start + sound.stop) / 2 for sound in sounds])
    for index in range(1, len(gaps) - 1):
        if gaps[index] < min(gaps[index - 1], gaps[index + 1]):
            sounds[index] = sounds[index]._replace(is_s1=True)
            sounds[index + 1] = sounds[index + 1]._replace(is_s1=False)
    return _states(sounds, len(window), sample_rate)


def segment_rhythm(window: np.ndarray, sample_rate: int) -> np.ndarray:
    """Takes as S1 and S2 the peaks that best keep a heart's rhythm.

    Gives a state for each sample, all OUTSIDE if the window cannot be segmented.
    """
    signal, low, high = _band_pass(window, sample_rate, [SOUND_BAND_HZ, LOW_BAND_HZ, HIGH_BAND_HZ])
    # Not scaled by the peak: one knock on the stethoscope would flatten every heart sound.
    ceiling = np.quantile(np.abs(signal), CLIP_QUANTILE)
    # Shannon energy rises only up to 1 / sqrt(e) of full scale.
    energy = _shannon_energy(np.clip(signal, -ceiling, ceiling), ceiling * np.e**0.5, 5)
    pitch = np.log((_frame_means(high**2, 5) + 1e-12) / (_frame_means(low**2, 5) + 1e-12))
    sounds = [
        Sound(centre - HALF_WIDTHS[is_s1], centre + HALF_WIDTHS[is_s1] + 1, is_s1)
        for centre, is_s1 in follow_rhythm(energy, pitch)
    ]
    return _states(sounds, len(window), sample_rate)


def _band_pass(window: np.ndarray, sample_rate: int, bands: list[tuple[int, int]]) -> np.ndarray:
    """Filters the window without delay, to (bands, samples) at WORKING_RATE."""
    spectrum, length = working_spectrum(window, sample_rate)
    squared = np.fft.rfftfreq(length, 1 / WORKING_RATE) ** 2
    fourth = squared**2
    low, high = np.array(bands, dtype=float).T[..., None] ** 4
    return np.fft.irfft(spectrum * (fourth / (fourth + low) * high / (fourth + high)), length)


def _shannon_energy(signal: np.ndarray, full_scale: float, span: int) -> np.ndarray:
    squares = (signal / (full_scale + 1e-12)) ** 2
    return _frame_means(-squares * np.log(squares + 1e-30), span).clip(0)


def _frame_means(values: np.ndarray, span: int) -> np.ndarray:
    """A value for each frame: a tapered mean over an odd `span` of frames."""
    sums = np.add.reduceat(values, np.arange(0, len(values), HOP))
    taper = np.hanning(span + 2)[1:-1]
    return np.convolve(sums, taper / (HOP * taper.sum()))[span // 2 : span // 2 + len(sums)]


def _states(sounds: list[Sound], length: int, sample_rate: int) -> np.ndarray:
    """Labels each sample. It is OUTSIDE between two sounds of a kind, and beyond the outer ones."""
    frames = np.zeros(length * FRAME_RATE // sample_rate + 1, dtype=np.float32)
    for sound, following in pairwise(sounds):
        if sound.is_s1 != following.is_s1 and following.start - sound.stop < LONGEST_INTERVAL:
            frames[sound.stop : max(following.start, 0)] = SYSTOLE if sound.is_s1 else DIASTOLE
    for sound in sounds:
        frames[max(sound.start, 0) : sound.stop] = S1 if sound.is_s1 else S2
    edges = np.minimum(np.arange(len(frames) + 1) * sample_rate // FRAME_RATE, length)
    counts = np.diff(edges)
    if not {S1, SYSTOLE, S2, DIASTOLE} <= set(frames[counts > 0].tolist()):
        frames[:] = OUTSIDE
    return frames.repeat(counts)
