"""Statistics that sum up a per-frame feature over a window."""

from collections.abc import Callable
from functools import cached_property

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.settings import FrontEnd

# Keeps roots and ratios smooth where a channel is constant.
VARIANCE_FLOOR = 1e-12
SLOW_LAG_MS = 100  # about the length of a heart sound


class Series:
    """(batch, frames, channels), and optionally a (batch, frames, 1) mask of frames that count."""

    def __init__(self, values: Tensor, mask: Tensor | None, settings: FrontEnd) -> None:
        self.values = values
        self.mask = mask
        self.settings = settings

    def average(self, values: Tensor) -> Tensor:
        """Over time. A shorter series is taken to end where the window does."""
        if self.mask is None:
            return tf.reduce_mean(values, axis=1, keepdims=True)
        mask = self.mask[:, -values.shape[1] :]
        count = tf.maximum(tf.reduce_sum(mask, axis=1, keepdims=True), 1.0)
        return tf.reduce_sum(values * mask, axis=1, keepdims=True) / count

    @cached_property
    def mean(self) -> Tensor:
        return self.average(self.values)

    @cached_property
    def centered(self) -> Tensor:
        return self.values - self.mean

    @cached_property
    def squared(self) -> Tensor:
        return tf.square(self.centered)

    @cached_property
    def variance(self) -> Tensor:
        return self.average(self.squared) + VARIANCE_FLOOR

    def change(self, lag: int) -> Tensor:
        lag = min(max(lag, 1), self.values.shape[1] - 1)
        return self.average(tf.abs(self.values[:, lag:] - self.values[:, :-lag]))


def _skew(series: Series) -> Tensor:
    # Divided by the variance alone, it keeps the channel's unit and stays tame when flat.
    return series.average(series.squared * series.centered) / series.variance


def _peak(series: Series) -> Tensor:
    counted = series.centered if series.mask is None else series.centered * series.mask
    return tf.reduce_max(counted, axis=1, keepdims=True)


# Each gives (batch, 1, channels).
STATISTICS: dict[str, Callable[[Series], Tensor]] = {
    "mean": lambda series: series.mean,
    "std": lambda series: tf.sqrt(series.variance),
    "delta": lambda series: series.change(1),
    "slow_delta": lambda series: series.change(round(SLOW_LAG_MS / series.settings.hop_ms)),
    "skew": _skew,
    "peak": _peak,
}
