"""What an encoder hears: the power in a few bands of each frame of a window."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import get_window

from pcgsearch.features.analysis import fourier_table
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.runtime.signal.band_power import framing

WINDOW_S = 3.0


@dataclass(frozen=True, eq=False)
class Bands:
    rate: int
    frame: int  # samples, a whole number of hops
    hop: int
    taper: str
    bins_hz: np.ndarray
    bank: np.ndarray  # (bins, bands)
    centres_hz: np.ndarray

    @property
    def count(self) -> int:
        return len(self.centres_hz)

    @property
    def window(self) -> int:
        return round(WINDOW_S * self.rate)

    @property
    def frames(self) -> int:
        return (self.window - self.frame) // self.hop + 1

    def power(self, windows: Tensor) -> Tensor:
        """(batch, window) to (batch, 1, frames, bands)."""
        hops = self.window // self.hop
        if self.window % self.hop:
            windows = windows[:, : hops * self.hop]
        kernel = fourier_kernel(self).reshape(1, self.frame // self.hop, self.hop, -1)
        parts = tf.nn.conv2d(tf.reshape(windows, [-1, 1, hops, self.hop]), kernel, 1, "VALID")
        return tf.nn.conv2d(tf.square(parts), bank_of_parts(self)[None, None], 1, "VALID")


@cache
def fourier_kernel(bands: Bands, warp: float = 1.0) -> np.ndarray:
    """(frame, 2 * bins): cosines, then sines, that ignore a drifting offset. With `warp`, each
    frequency is heard that many times higher."""
    turns = bands.bins_hz / warp / bands.rate
    kernel = fourier_table(get_window(bands.taper, bands.frame), turns, ignores_trend=True)
    return (kernel * np.tile(turns < 0.5, 2)).astype(np.float32)


def bank_of_parts(bands: Bands) -> np.ndarray:
    """From the squares of what `fourier_kernel` gives to the bands."""
    return np.vstack([bands.bank, bands.bank]).astype(np.float32)


def _fine_bands() -> Bands:
    # Close to linear where frames resolve no better, and logarithmic above.
    edges, bins = np.geomspace(90, 1020, 22) - 80, np.arange(20.0, 960.0, 20.0)
    bank = np.stack([np.interp(bins, edges, peak) for peak in np.eye(len(edges))[1:-1]], axis=1)
    # Rumble below the heart's sounds would otherwise set the level, and with it the floor.
    bank *= np.minimum(edges[1:-1] / 80, 1) ** 2
    return Bands(2000, 80, 40, "hann", bins, bank, edges[1:-1])


def _coarse_bands(rate: int) -> Bands:
    """Those that the heartbeat check takes from any model's samples."""
    frames = framing(rate)
    bank = frames.bank.T
    bins = np.arange(1, len(bank) + 1) * rate / frames.size
    return Bands(rate, frames.size, frames.size, "hamming", bins, bank, bins @ bank / bank.sum(0))


FINE, COARSE_1000, COARSE_500 = _fine_bands(), _coarse_bands(1000), _coarse_bands(500)
