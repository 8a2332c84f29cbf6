"""The intermediate results that features share. Each enters the graph only if it is read."""

from functools import cached_property

import numpy as np
from scipy.signal import get_window

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.conditioning import condition
from pcgsearch.features.settings import FrontEnd
from pcgsearch.runtime.signal.steps import STEPS

# Added to a power before its logarithm: 16-bit rounding noise, far above float32's.
POWER_FLOOR = 1e-8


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
        self.waveform, self.gate_mask = condition(self.raw, settings)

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

    @cached_property
    def _squared_parts(self) -> Tensor:
        """Squared real parts, then squared imaginary parts: (batch, frames, 2 * bins)."""
        settings = self.settings
        taper = get_window(settings.taper, settings.frame_samples)[:, None]
        seconds = np.arange(settings.frame_samples) / settings.sample_rate
        phase = 2 * np.pi * np.outer(seconds, band_frequencies(settings))
        kernel = taper * np.hstack([np.cos(phase), np.sin(phase)])
        return tf.square(self.correlate_frames(self.waveform, kernel))

    @cached_property
    def power(self) -> Tensor:
        """(batch, frames, bins), at `band_frequencies`. Frames are not centred or padded."""
        settings = self.settings
        if settings.transform == "matrix":
            bins = len(band_frequencies(settings))
            return self._squared_parts[..., :bins] + self._squared_parts[..., bins:]
        frames = tf.signal.frame(self.waveform, settings.frame_samples, settings.frame_hop)
        taper = get_window(settings.taper, settings.frame_samples).astype(np.float32)
        spectrum = tf.signal.rfft(frames * taper, [settings.fft_samples])
        return tf.square(tf.abs(spectrum)[..., band_bins(settings)])

    @cached_property
    def magnitude(self) -> Tensor:
        return tf.sqrt(self.power)

    def filter_bank(self, weights: np.ndarray) -> Tensor:
        """The power spectrum times (bins, m) weights."""
        if self.settings.transform == "matrix":  # the product also adds the two parts
            return project(self._squared_parts, np.vstack([weights, weights]))
        return project(self.power, weights)
