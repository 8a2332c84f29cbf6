"""Pitch classes, their tonal centroid, and harmonic distortion."""

from functools import lru_cache

import numpy as np

from pcgsearch.features.analysis import Analysis, band_bins, band_frequencies, project
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.spectral import bin_floor

PITCH_CLASSES = 12
FUNDAMENTAL_HZ = (20, 200)
LAST_HARMONIC = 5


@lru_cache(maxsize=64)
def _chroma_weights(settings: FrontEnd) -> np.ndarray:
    from librosa.filters import chroma

    return chroma(sr=settings.sample_rate, n_fft=settings.fft_samples)[:, band_bins(settings)].T


def _pitch_power(analysis: Analysis) -> Tensor:
    weights = _chroma_weights(analysis.settings)
    return analysis.filter_bank(weights) + bin_floor(analysis.settings) * float(weights.max())


def _chroma(analysis: Analysis) -> Tensor:
    power = _pitch_power(analysis)
    return power / tf.reduce_max(power, axis=2, keepdims=True)


def _tonnetz(analysis: Analysis) -> Tensor:
    """Positions on the circles of fifths, minor thirds and major thirds."""
    angles = np.pi * np.outer(np.arange(PITCH_CLASSES), [7 / 6, 3 / 2, 2 / 3])
    circles = np.stack([np.sin(angles), np.cos(angles)], axis=2) * np.array([[1], [1], [0.5]])
    power = _pitch_power(analysis)
    shares = power / tf.reduce_sum(power, axis=2, keepdims=True)
    return project(shares, circles.reshape(PITCH_CLASSES, 6))


@lru_cache(maxsize=64)
def _harmonic_weights(settings: FrontEnd) -> tuple[slice, np.ndarray, np.ndarray]:
    """The bins that may be a fundamental; for each, the bins of its lobe and of its overtones."""
    hertz = band_frequencies(settings)
    start = min(int(np.searchsorted(hertz, FUNDAMENTAL_HZ[0])), len(hertz) - 1)
    stop = int(np.searchsorted(hertz, max(FUNDAMENTAL_HZ[1], 2 * hertz[start]), side="right"))
    fundamentals = hertz[start:stop]
    number = np.rint(hertz[:, None] / fundamentals)
    # The taper's main lobe, and half a bin of doubt about the fundamental for each multiple.
    reach = 2 * settings.sample_rate / settings.frame_samples + number * (hertz[1] - hertz[0]) / 2
    number[np.abs(hertz[:, None] - number * fundamentals) > reach] = 0
    return slice(start, stop), number == 1, (number > 1) & (number <= LAST_HARMONIC)


def _distortion(analysis: Analysis) -> Tensor:
    candidates, lobes, overtones = _harmonic_weights(analysis.settings)
    floor = bin_floor(analysis.settings)
    power = analysis.power[..., candidates] + floor
    # The 16th power all but picks the strongest bin, without an argmax's jump at a tie.
    vote = power / tf.reduce_max(power, axis=2, keepdims=True)
    for _ in range(4):
        vote = tf.square(vote)
    fundamental, harmonics = (
        tf.reduce_sum(vote * project(analysis.power, weights), axis=2, keepdims=True)
        for weights in (lobes, overtones)
    )
    return tf.sqrt(harmonics / (fundamental + floor))


CHROMA = Feature("chroma", lambda _: [f"chroma{pitch}" for pitch in range(PITCH_CLASSES)], _chroma)
TONNETZ = Feature("tonnetz", lambda _: [f"tonnetz{axis}" for axis in range(6)], _tonnetz)
THD = Feature("thd", lambda _: ["thd"], _distortion)
