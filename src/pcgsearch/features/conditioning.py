"""Conditions a batch of windows, in TensorFlow ops that TFLite Micro has too."""

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.filters import butterworth
from pcgsearch.features.settings import LOWEST_HZ, FrontEnd
from pcgsearch.features.wavelets import denoise
from pcgsearch.runtime.signal.band_power import HIGHEST_SHARE

AMPLITUDE_FLOOR = 1e-6  # keeps silence silent under scaling


def condition(windows: Tensor, settings: FrontEnd) -> tuple[Tensor, Tensor | None]:
    """(batch, samples) to the same shape, with the gate's (batch, frames, 1) mask of 0 and 1."""
    steps, rate = settings.conditioning, settings.sample_rate
    if steps.scaling == "band":
        edges = steps.low_hz or LOWEST_HZ, steps.high_hz or HIGHEST_SHARE * rate
        # From the first sample, because to the filter an offset begins with a step.
        scaled = filtered = _scale(butterworth(windows - windows[:, :1], rate, *edges), "peak")
    else:
        scaled = _scale(windows, steps.scaling)
        filtered = butterworth(scaled, rate, steps.low_hz, steps.high_hz)
    mask = _gate_mask(scaled, settings) if steps.gate else None
    return denoise(filtered, rate) if steps.denoise else filtered, mask


def _scale(windows: Tensor, scaling: str) -> Tensor:
    if scaling == "peak":
        peak = tf.reduce_max(tf.abs(windows), axis=1, keepdims=True)
        return windows * (1 / (peak + AMPLITUDE_FLOOR))
    if scaling == "minmax":
        top = tf.reduce_max(windows, axis=1, keepdims=True)
        bottom = tf.reduce_min(windows, axis=1, keepdims=True)
        return (windows - (top + bottom) * 0.5) * (2 / (top - bottom + AMPLITUDE_FLOOR))
    return windows


def _gate_mask(windows: Tensor, settings: FrontEnd) -> Tensor:
    # From the mean, because min-max scaling moves silence away from zero.
    amplitude = tf.abs(windows - tf.reduce_mean(windows, axis=1, keepdims=True))
    row = tf.reshape(amplitude, [-1, 1, settings.window_samples, 1])
    peaks = tf.nn.max_pool2d(row, [1, settings.frame_samples], [1, settings.frame_hop], "VALID")
    peaks = tf.reshape(peaks, [-1, settings.n_frames, 1])
    gate = settings.conditioning.gate
    # Where no frame would pass, the gate falls to zero and all do.
    any_passes = tf.cast(tf.reduce_max(peaks, axis=1, keepdims=True) >= gate, tf.float32)
    return tf.cast(peaks >= any_passes * gate, tf.float32)
