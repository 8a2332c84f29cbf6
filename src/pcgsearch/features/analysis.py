"""The intermediate results that features share. Each enters the graph only if it is read."""

from functools import cached_property

import numpy as np
from scipy.signal import get_window

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.conditioning import AMPLITUDE_FLOOR, condition
from pcgsearch.features.settings import FrontEnd
from pcgsearch.runtime.signal.band_power import detrended, trend_matrices
from pcgsearch.runtime.signal.steps import STEPS

# Added to a power before its logarithm: 16-bit rounding noise, far above float32's.
POWER_FLOOR = 1e-8
# That the scaling "band" gives a spectrum. It is typical of heart sounds whose peak is 1, so the
# same floors serve both scalings.
BAND_RMS = 0.07


def sample_floor(settings: FrontEnd) -> float:
    """The least mean square that samples count as. A bin's floor is of a sum over many."""
    return max(settings.conditioning.floor / 10, POWER_FLOOR)


def band_bins(settings: FrontEnd) -> slice:
    """The FFT bins from fmin to fmax, inclusive."""
    spacing = settings.sample_rate / settings.fft_samples
    low, high = settings.band
    return slice(int(np.ceil(low / spacing)), int(high / spacing) + 1)


def band_frequencies(settings: FrontEnd) -> np.ndarray:
    return np.fft.rfftfreq(settings.fft_samples, 1 / settings.sample_rate)[band_bins(settings)]


def fourier_table(taper: np.ndarray, turns: np.ndarray, ignores_trend: bool) -> np.ndarray:
    """(frame, 2 * bins): tapered cosines, then sines, of so many `turns` for each sample."""
    phase = 2 * np.pi * np.outer(np.arange(len(taper)), turns)
    table = taper[:, None] * np.hstack([np.cos(phase), np.sin(phase)])
    return detrended(table, taper) if ignores_trend else table


def project(frames: Tensor, matrix: np.ndarray) -> Tensor:
    """(batch, frames, n) times a constant (n, m), as one fully connected op."""
    rows = tf.matmul(tf.reshape(frames, [-1, matrix.shape[0]]), matrix.astype(np.float32))
    return tf.reshape(rows, [-1, frames.shape[1], matrix.shape[1]])


def step_span(name: str, steps: tuple[str, ...], length: int) -> slice:
    """Where a step's output lies in a model input, after a waveform of this length."""
    start = length + sum(STEPS[step].width(length) for step in steps[: steps.index(name)])
    return slice(start, start + STEPS[name].width(length))


class Analysis:
    """A batch of model inputs: each a waveform, then the outputs of the Python `steps`."""

    def __init__(self, inputs: Tensor, settings: FrontEnd, steps: tuple[str, ...] = ()) -> None:
        self.settings = settings
        self._inputs = inputs
        self._steps = steps
        self.raw = inputs[:, : settings.window_samples] if steps else inputs
        self._by_band = settings.conditioning.scaling == "band"
        self._taper = get_window(settings.taper, settings.frame_samples)

    @cached_property
    def _conditioned(self) -> tuple[Tensor, Tensor | None]:
        return condition(self.raw, self.settings)

    @property
    def waveform(self) -> Tensor:
        return self._conditioned[0]

    @property
    def gate_mask(self) -> Tensor | None:
        return self._conditioned[1] if self.settings.conditioning.gate else None

    def step_output(self, name: str) -> Tensor:
        return self._inputs[:, step_span(name, self._steps, self.settings.window_samples)]

    def correlate_frames(self, signal: Tensor, kernel: np.ndarray) -> Tensor:
        """Each frame of (batch, samples) times a (frame_samples, m) matrix, as a convolution."""
        hop, frames = self.settings.frame_hop, self.settings.n_frames
        length, outputs = kernel.shape
        # Folding a hop's worth of samples into channels makes a stride-1 convolution, which
        # runs several times faster than a strided one on a single channel.
        block = int(np.gcd(hop, length))
        used = (frames - 1) * hop + length
        if used < signal.shape[1]:
            signal = signal[:, :used]
        blocks = tf.reshape(signal, [-1, 1, used // block, block])
        filters = kernel.reshape(1, length // block, block, outputs).astype(np.float32)
        result = tf.nn.conv2d(blocks, filters, [1, 1, hop // block, 1], "VALID")
        return tf.reshape(result, [-1, frames, outputs])

    @property
    def _transformed(self) -> Tensor:
        """The samples. A spectrum that is scaled by itself needs no filter to keep to its band."""
        steps = self.settings.conditioning
        is_plain = self._by_band and not (steps.low_hz or steps.high_hz or steps.denoise)
        return self.raw if is_plain else self.waveform

    @cached_property
    def _squared_parts(self) -> Tensor:
        """Squared real parts, then squared imaginary parts: (batch, frames, 2 * bins)."""
        turns = band_frequencies(self.settings) / self.settings.sample_rate
        kernel = fourier_table(self._taper, turns, ignores_trend=self._by_band)
        return tf.square(self.correlate_frames(self._transformed, kernel))

    @cached_property
    def _unscaled_power(self) -> Tensor:
        settings = self.settings
        if settings.transform == "matrix":
            bins = len(band_frequencies(settings))
            return self._squared_parts[..., :bins] + self._squared_parts[..., bins:]
        frames = tf.signal.frame(self._transformed, settings.frame_samples, settings.frame_hop)
        if self._by_band:
            fit, line = trend_matrices(self._taper)
            frames -= project(project(frames, fit), line)
        spectrum = tf.signal.rfft(frames * self._taper.astype(np.float32), [settings.fft_samples])
        return tf.square(tf.abs(spectrum)[..., band_bins(settings)])

    @cached_property
    def power(self) -> Tensor:
        """(batch, frames, bins), at `band_frequencies`. Frames are not padded."""
        power = self._unscaled_power
        return power * self._gain(power, 1.0) if self._by_band else power

    @cached_property
    def magnitude(self) -> Tensor:
        return tf.sqrt(self.power)

    def filter_bank(self, weights: np.ndarray, wanted: list[int] | None = None) -> Tensor:
        """The power spectrum times (bins, m) weights, or times their `wanted` columns."""
        if not self._by_band:
            return self._weighted(weights if wanted is None else weights[:, wanted])
        # By the bank's own output, so that C has to keep nothing else of a frame.
        bands = self._weighted(weights)
        gain = self._gain(bands, weights.sum(axis=1).max())
        return (bands if wanted is None else tf.gather(bands, wanted, axis=2)) * gain

    def _weighted(self, weights: np.ndarray) -> Tensor:
        if self.settings.transform == "matrix":  # the product also adds the two parts
            return project(self._squared_parts, np.vstack([weights, weights]))
        return project(self._unscaled_power, weights)

    def _gain(self, powers: Tensor, weight: float) -> Tensor:
        """What brings a window to BAND_RMS, if each bin counts with this weight in `powers`."""
        wanted = float(
            weight * BAND_RMS**2 * self.settings.fft_samples * (self._taper**2).sum() / 2
        )
        means = tf.reduce_mean(powers, axis=1, keepdims=True)
        return wanted / (tf.reduce_sum(means, axis=2, keepdims=True) + wanted * AMPLITUDE_FLOOR**2)
