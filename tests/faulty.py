"""Faults of a microphone, at strengths other than those that the product trains with."""

import numpy as np
from scipy.signal import butter, sosfilt

from pcgsearch.firmware.host import to_int16


def _seconds(x, rate):
    return np.arange(len(x)) / rate


def _loud(x, factor):
    return np.rint(x / np.quantile(np.abs(x), 0.999) * factor * 32767).astype(np.int64)


def _lost(x, rate, middle):
    kept = np.arange(len(x)) // (rate // 50) % 37 != 20
    return ((x + middle) * kept).astype(np.int16)


# From int16 samples and their rate, to int16 samples. By the code that each should get.
IN_SAMPLES = {
    "clipped": (
        lambda x, rate: _loud(x, 3).clip(-32768, 32767).astype(np.int16),
        lambda x, rate: (_loud(x, 3).clip(-32768, 32767) // 40 + 900).astype(np.int16),
        lambda x, rate: x.clip(max=int(np.quantile(x, 0.97))),
    ),
    "wrapped": (lambda x, rate: _loud(x, 2.5).astype(np.int16),),
    "bytes_swapped": (lambda x, rate: x.byteswap(),),
    "dropouts": (lambda x, rate: _lost(x, rate, 300), lambda x, rate: _lost(x // 8, rate, 2048)),
    "interleaved": (
        lambda x, rate: x.repeat(2),
        lambda x, rate: np.stack([x, 0 * x], axis=1).ravel(),
    ),
}


def settling(x, rate, seconds):
    return to_int16(x / 32768 + 0.6 * np.exp(-_seconds(x, rate) / seconds))


def humming(x, rate):
    return (x + x.std() * np.sin(2 * np.pi * 100 * _seconds(x, rate))).astype(np.int16)


def without_bass(x, rate):
    return sosfilt(butter(4, 120, "high", fs=rate, output="sos"), x).astype(np.int16)
