"""Features of each frame's samples, untapered."""

from collections.abc import Callable

import numpy as np

from pcgsearch.features.analysis import Analysis, sample_floor
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.base import Feature
from pcgsearch.features.cepstral import DECIBELS_PER_NEPER

SIGN_RAMP = 0.3  # of the floor's amplitude: by default, just under one step of 16-bit audio


def _energy(analysis: Analysis) -> Tensor:
    ones = np.ones((analysis.settings.frame_samples, 1))
    return analysis.correlate_frames(tf.square(analysis.waveform), ones)


def _mean_square(analysis: Analysis) -> Tensor:
    return _energy(analysis) * (1 / analysis.settings.frame_samples)


def _rms(analysis: Analysis) -> Tensor:
    return tf.sqrt(_mean_square(analysis))


def _power(analysis: Analysis) -> Tensor:
    floor = sample_floor(analysis.settings)
    return tf.math.log(_mean_square(analysis) + floor) * DECIBELS_PER_NEPER


def _zero_crossings(analysis: Analysis) -> Tensor:
    # A ramp in place of a step, or the sign of a filter's rounding error would count.
    ramp = SIGN_RAMP * analysis.settings.conditioning.floor**0.5
    negative = tf.clip_by_value(analysis.waveform * (-1 / ramp), 0.0, 1.0)
    changes = tf.pad(tf.abs(negative[:, 1:] - negative[:, :-1]), [[0, 0], [1, 0]])
    length = analysis.settings.frame_samples
    inside = np.arange(length)[:, None] > 0
    return analysis.correlate_frames(changes, inside / length)


def _standard_scores(analysis: Analysis) -> Tensor:
    settings = analysis.settings
    frames = tf.signal.frame(analysis.waveform, settings.frame_samples, settings.frame_hop)
    centred = frames - _frame_mean(frames)
    return centred * tf.math.rsqrt(_frame_mean(tf.square(centred)) + sample_floor(settings))


def _frame_mean(frames: Tensor) -> Tensor:
    return tf.reduce_mean(frames, axis=2, keepdims=True)


def _skewness(analysis: Analysis) -> Tensor:
    scores = _standard_scores(analysis)
    return _frame_mean(tf.square(scores) * scores)


def _kurtosis(analysis: Analysis) -> Tensor:
    return _frame_mean(tf.square(tf.square(_standard_scores(analysis))))


def _single(name: str, compute: Callable[[Analysis], Tensor]) -> Feature:
    return Feature(name, lambda _: [name], compute)


RMS = _single("rms", _rms)
ENERGY = _single("energy", _energy)
POWER = _single("power", _power)
ZERO_CROSSINGS = _single("zero_crossings", _zero_crossings)
SKEWNESS = _single("skewness", _skewness)
KURTOSIS = _single("kurtosis", _kurtosis)
