"""Conditions a batch of windows, in TensorFlow ops."""

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.settings import FrontEnd


def condition(windows: Tensor, settings: FrontEnd) -> tuple[Tensor, Tensor | None]:
    """(batch, samples) to the same shape, with the gate's (batch, frames, 1) mask of 0 and 1."""
    if settings.conditioning.scaling == "peak":
        windows = windows * (1 / (tf.reduce_max(tf.abs(windows), axis=1, keepdims=True) + 1e-6))
    return windows, None
