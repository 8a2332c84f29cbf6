"""The shape of each frame's spectrum."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pcgsearch.features.analysis import Analysis, band_frequencies, project
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.cepstral import DECIBELS_PER_NEPER
from pcgsearch.features.settings import FrontEnd

DESCRIPTORS = ("slope", "skewness", "kurtosis", "rolloff", "spread")
ROLLOFF_SHARE = 0.95
FIRST_OCTAVE_HZ = 50


def bin_floor(settings: FrontEnd) -> float:
    """The least power a bin counts as. It grows with the frame, as rounding error does."""
    return settings.conditioning.floor * max(settings.frame_samples / 16, 1)


def _descriptors(analysis: Analysis, wanted: Sequence[int] = range(len(DESCRIPTORS))) -> Tensor:
    """Conversion prunes whatever the `wanted` descriptors do not read."""
    hertz = band_frequencies(analysis.settings)
    spacing = float(hertz[1] - hertz[0])
    bins = np.arange(len(hertz), dtype=np.float32)
    power = analysis.power + bin_floor(analysis.settings)
    shares = power * (1 / _total(power))

    # Moments about the centroid: raw moments would cancel in float32.
    offsets = bins - project(shares, bins[:, None])
    second = shares * tf.square(offsets)
    third = second * offsets
    variance = _total(second) + 1e-3  # in bins squared; all the power can lie in one bin

    def slope() -> Tensor:
        kilohertz = (hertz - hertz.mean()) / 1000
        return project(analysis.magnitude, kilohertz[:, None] / (kilohertz @ kilohertz))

    def rolloff() -> Tensor:
        # Interpolated within its bin, so that rounding cannot move it by a whole one.
        above = tf.cumsum(shares, axis=2, reverse=True)
        below = tf.clip_by_value((above - (1 - ROLLOFF_SHARE)) / shares, 0.0, 1.0)
        return _total(below) * spacing + (float(hertz[0]) - spacing / 2)

    formulas = (
        slope,
        lambda: _total(third) / (variance * tf.sqrt(variance)),
        lambda: _total(third * offsets) / tf.square(variance),
        rolloff,
        lambda: tf.sqrt(variance) * spacing,
    )
    return tf.concat([formulas[index]() for index in wanted], axis=2)


def _total(values: Tensor) -> Tensor:
    return tf.reduce_sum(values, axis=2, keepdims=True)


def _spectrogram(analysis: Analysis, bins: list[int] | None = None) -> Tensor:
    power = analysis.power if bins is None else tf.gather(analysis.power, bins, axis=2)
    return _decibels(power * (1 / bin_floor(analysis.settings)))


def _decibels(ratio: Tensor) -> Tensor:
    # An empty bin must give exactly 0, or standardising it would magnify rounding errors.
    return tf.math.log(tf.maximum(ratio, 1.0)) * DECIBELS_PER_NEPER


def _octaves(settings: FrontEnd) -> dict[str, slice]:
    """Bins by channel name, cut as librosa cuts them. A contrast needs two bins."""
    hertz = band_frequencies(settings)
    edges: list[float] = [0, *(FIRST_OCTAVE_HZ << octave for octave in range(10))]
    edges = [edge for edge in edges if edge < hertz[-1]]
    octaves = {}
    for low, high in pairwise([*edges, np.inf]):
        start = max(int(np.searchsorted(hertz, low)) - 1, 0)
        stop = int(np.searchsorted(hertz, high, side="right")) - int(high < np.inf)
        if stop - start >= 2:
            octaves[f"contrast{low}hz"] = slice(start, stop)
    return octaves


def _contrast(analysis: Analysis, wanted: list[int] | None = None) -> Tensor:
    octaves = list(_octaves(analysis.settings).values())
    bands = [analysis.power[..., octaves[index]] for index in wanted or range(len(octaves))]
    peaks, valleys = (
        tf.concat([extreme(band, axis=2, keepdims=True) for band in bands], axis=2)
        for extreme in (tf.reduce_max, tf.reduce_min)
    )
    return _decibels(peaks / tf.maximum(valleys, bin_floor(analysis.settings)))


SPECTRAL = Feature(
    "spectral",
    channels=lambda _: [f"spectral_{name}" for name in DESCRIPTORS],
    compute=_descriptors,
    compute_some=_descriptors,
)
SPECTROGRAM = Feature(
    "spectrogram",
    channels=lambda settings: [f"db{hertz:.6g}hz" for hertz in band_frequencies(settings)],
    compute=_spectrogram,
    compute_some=_spectrogram,
)
CONTRAST = Feature(
    "contrast",
    channels=lambda settings: list(_octaves(settings)),
    compute=_contrast,
    compute_some=_contrast,
)
