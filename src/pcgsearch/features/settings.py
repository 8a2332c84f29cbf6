"""The part of a pipeline spec that lies between a waveform and a model's input."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Interval = Literal["s1", "systole", "s2", "diastole"]
InputKind = Literal["vector", "frames", "waveform"]
# Scaling raises a faint recording's rounding noise. Under this floor, that noise has no say.
SCALED_FLOOR = 3e-4
LOWEST_HZ = 20.0  # of heart sounds


class Settings(BaseModel):
    """Validated, immutable, hashable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Conditioning(Settings):
    """Applied to each window, in this order: scaling, gate, filter, denoising.

    With the scaling "band", nothing outside the pipeline's band has a say, not even in the level.
    A spectrum is then scaled by its own power, and a waveform is filtered before it is scaled.
    """

    scaling: Literal["none", "peak", "minmax", "band"] = "none"
    # Stretches that stay below this amplitude are dropped.
    gate: float = Field(default=0.0, ge=0, lt=1)
    low_hz: float | None = Field(default=None, gt=0)
    high_hz: float | None = Field(default=None, gt=0)
    denoise: bool = False  # db6 wavelet thresholding
    # The least power that a spectrum's bin counts as. The default is 16-bit rounding noise.
    floor: float = Field(default=1e-8, gt=0)

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.low_hz and self.high_hz and self.low_hz >= self.high_hz:
            raise ValueError("low_hz must be below high_hz")
        return self


class FrontEnd(Settings):
    sample_rate: int = Field(default=2000, ge=250, le=48000)
    window_s: float = Field(default=3.0, ge=0.25, le=60)
    conditioning: Conditioning = Conditioning()
    frame_ms: float = Field(default=32.0, gt=0)
    hop_ms: float = Field(default=16.0, gt=0)
    taper: Literal["hann", "hamming"] = "hann"
    # The band that spectral features read. Bins outside it are never computed.
    fmin: float = Field(default=0.0, ge=0)
    fmax: float | None = Field(default=None, gt=0)
    n_mels: int = Field(default=16, ge=2, le=256)
    n_mfcc: int = Field(default=13, ge=1, le=256)
    features: tuple[str, ...] = Field(default=("mfcc",), min_length=1)
    # For models that read a vector: how each per-frame feature is summed up over time.
    statistics: tuple[str, ...] = Field(default=("mean", "std"), min_length=1)
    # With segmentation, the statistics are taken within each of `intervals`.
    segmentation: Literal["none", "threshold", "rhythm"] = "none"
    intervals: tuple[Interval, ...] = Field(
        default=("s1", "systole", "s2", "diastole"), min_length=1
    )
    # For models that read frames: remove each band's mean, and with it the stethoscope's colour.
    center: bool = False
    # "matrix" is faster for short frames and runs on TFLite Micro; "fft" makes a smaller file.
    transform: Literal["matrix", "fft"] = "matrix"

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.sample_rate)

    @property
    def frame_samples(self) -> int:
        return round(self.frame_ms * self.sample_rate / 1000)

    @property
    def frame_hop(self) -> int:
        return max(round(self.hop_ms * self.sample_rate / 1000), 1)

    @property
    def fft_samples(self) -> int:
        """LiteRT's FFT takes powers of two only, so frames are zero-padded to one."""
        return 1 << (self.frame_samples - 1).bit_length()

    @property
    def n_frames(self) -> int:
        return (self.window_samples - self.frame_samples) // self.frame_hop + 1

    @property
    def band(self) -> tuple[float, float]:
        nyquist = self.sample_rate / 2
        return self.fmin, min(self.fmax or nyquist, nyquist)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.frame_samples < 4 or self.n_frames < 2:
            raise ValueError("frame_ms must span 4 samples, and two frames must fit in window_s")
        if self.band[1] - self.band[0] < 2 * self.sample_rate / self.fft_samples:
            raise ValueError("the band from fmin to fmax must span two bins: widen it or frame_ms")
        return self
