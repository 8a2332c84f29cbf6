"""Simulated stethoscopes: random ones to train with, and fixed, different ones to score under.

All take and give (windows, samples) in float32.
"""

import io
from collections.abc import Callable

import numpy as np
import soundfile
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, iirpeak, lfilter, sosfilt

from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.interrupts import uninterrupted

Distortion = Callable[[np.ndarray, int], np.ndarray]  # (windows, sample rate)

RESPONSE_DB = 5.0
WARP = (0.8, 1.25)
STRETCH = (0.8, 1.7)
MP3_DELAY = 1105  # samples
FRAME_SECONDS = 0.048  # of the stretch and of the noise gate


def random_stethoscopes(windows: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Each window as another device might have recorded another heart rate, at the same level."""
    count, length = windows.shape
    hertz = np.maximum(fft.rfftfreq(length, 1 / rate), 10)

    def draw(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1)))

    def sometimes(chance: float) -> np.ndarray:
        return rng.random((count, 1)) < chance

    warp = draw(*WARP)
    # Warping alone changes the pace too; more than that has to cut the sound into frames.
    heard = _warp_and_stretch(
        windows, rate, warp, np.where(sometimes(0.5), draw(*STRETCH), 1 / warp)
    )
    ripples = np.cos(np.outer(np.arange(1, 5), np.pi * np.log(hertz / 10) / np.log(100)))
    response = 10 ** (rng.normal(0, RESPONSE_DB / 2**0.5, (count, 4)) @ ripples / 20)
    response /= np.sqrt(1 + sometimes(0.5) * (draw(20, 150) / hertz) ** 8)
    response /= np.sqrt(1 + sometimes(0.5) * (hertz / draw(200, 900)) ** 8)
    heard = _unit_level(fft.irfft(fft.rfft(heard) * response.astype(np.float32), length))
    heard = _gate(heard, rate, sometimes(0.25) * draw(0.05, 0.4))
    colour = (hertz ** -rng.uniform(0, 1, (count, 1))).astype(np.float32)
    noise = fft.irfft(fft.rfft(rng.standard_normal(windows.shape, np.float32)) * colour, length)
    heard += _unit_level(noise) * sometimes(0.7) * draw(0.01, 0.3)
    return (heard * windows.std(axis=1, keepdims=True)).astype(np.float32)


def _warp_and_stretch(
    windows: np.ndarray, rate: int, warp: np.ndarray, stretch: np.ndarray
) -> np.ndarray:
    """Overlap-add of frames that are read at `warp` times the speed, `stretch` times as close."""
    count, length = windows.shape
    hop = max(round(FRAME_SECONDS * rate / 2), 1)
    frame, offset = np.divmod(np.arange(length), hop)
    # Twice the rate, so that interpolating between samples does not dull the high bands.
    fine = 2 * fft.irfft(fft.rfft(windows), 2 * length)
    rows, result = np.arange(count)[:, None], np.zeros(windows.shape, np.float32)
    for later in (0, 1):
        from_centre = offset - later * hop
        position = 2 * ((frame + later) * hop / stretch + from_centre * warp)
        before = np.floor(position).astype(int)
        low, high = fine[rows, before % (2 * length)], fine[rows, (before + 1) % (2 * length)]
        taper = np.cos(np.pi * from_centre / (2 * hop)) ** 2
        result += taper * (low + (position - before) * (high - low))
    return result


def _gate(windows: np.ndarray, rate: int, threshold: np.ndarray) -> np.ndarray:
    """Turns down what is quieter than the threshold, as noise suppression does."""
    power = uniform_filter1d(windows**2, max(round(FRAME_SECONDS * rate), 1), axis=1).clip(min=0)
    return windows * ((power + 1e-12) / (power + threshold**2 + 1e-12)).astype(np.float32)


def _unit_level(windows: np.ndarray) -> np.ndarray:
    return windows / (windows.std(axis=1, keepdims=True) + 1e-12)


def _thin(windows: np.ndarray, rate: int) -> np.ndarray:
    """Little bass and one resonance, as from a small microphone."""
    cut = sosfilt(butter(2, min(100, 0.2 * rate), "highpass", fs=rate, output="sos"), windows)
    return _at_level_of(windows, cut + lfilter(*iirpeak(min(300, 0.4 * rate), 2, fs=rate), cut))


def _muffled(windows: np.ndarray, rate: int) -> np.ndarray:
    sections = butter(2, min(150, 0.4 * rate), fs=rate, output="sos")
    return _at_level_of(windows, sosfilt(sections, windows))


def _noisy(windows: np.ndarray, rate: int) -> np.ndarray:
    """Rumble and the hum of the mains, together 10 dB below the recording."""
    rumble = np.random.default_rng(0).normal(size=windows.shape)
    rumble = sosfilt(butter(1, min(100, 0.4 * rate), fs=rate, output="sos"), rumble)
    hum = np.sin(2 * np.pi * 50 * np.arange(windows.shape[1]) / rate)
    return windows + _at_level_of(windows, _unit_level(rumble) + hum) * np.float32(10 ** (-10 / 20))


def _quiet(windows: np.ndarray, rate: int) -> np.ndarray:
    return windows * np.float32(10 ** (-12 / 20))


def mp3_coded(windows: np.ndarray, rate: int) -> np.ndarray:
    """At 8 kHz and the lowest constant bit rate."""
    coded = np.zeros_like(windows)
    for window, result in zip(windows, coded, strict=True):
        file, settings = io.BytesIO(), {"compression_level": 0.99, "bitrate_mode": "CONSTANT"}
        with uninterrupted():
            soundfile.write(file, resample(window, rate, 8000), 8000, format="MP3", **settings)
            file.seek(0)
            heard = soundfile.read(file, dtype="float32")[0]
        # Frames this small have no room for the tag that tells a decoder to skip the delay.
        decoded = resample(heard[MP3_DELAY:], 8000, rate)
        decoded = decoded[: len(window)]
        result[: len(decoded)] = decoded
    return coded


def _at_level_of(original: np.ndarray, changed: np.ndarray) -> np.ndarray:
    return (_unit_level(changed) * original.std(axis=1, keepdims=True)).astype(np.float32)


FIXED_DISTORTIONS: dict[str, Distortion] = {
    "response with little bass": _thin,
    "response with little treble": _muffled,
    "noise and hum, 10 dB down": _noisy,
    "gain of -12 dB": _quiet,
}


def fixed_distortions(windows: np.ndarray, rate: int, recordings: np.ndarray) -> np.ndarray:
    """Each recording has one of FIXED_DISTORTIONS, always the same."""
    distorted = np.empty_like(windows)
    for turn, distort in enumerate(FIXED_DISTORTIONS.values()):
        rows = recordings % len(FIXED_DISTORTIONS) == turn
        if rows.any():
            distorted[rows] = distort(windows[rows], rate)
    return distorted
