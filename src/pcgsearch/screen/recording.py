"""An uploaded recording as the page shows it: waveform, spectrogram and something to play."""

import base64
import hashlib
import io
import struct
import zlib
from typing import Any

import numpy as np
import soundfile

from ..runtime.audio import Audio, open_audio, resample
from ..runtime.audio.files import Limit, TooLongError
from ..runtime.errors import InputError

MAX_SECONDS = 180
MAX_SAMPLES = 20_000_000  # over all channels: a small compressed file can hold hours
COLUMNS = 1200
TOP_HZ = 800
_PLAYBACK_RATE = 8000  # browsers refuse the 2 kHz of many stethoscopes
_ANALYSIS_RATE = 2000
_FRAME, _FFT = 96, 256
_RANGE_DB = 60
# White to dark, so that it also reads on paper and in grey.
_COLOURS = ((255, 255, 255), (190, 226, 226), (66, 165, 184), (36, 84, 152), (24, 20, 70))


def decode_upload(data: bytes) -> Audio:
    try:
        return open_audio(io.BytesIO(data), limit=Limit(MAX_SECONDS, MAX_SAMPLES))
    except TooLongError:
        raise InputError(
            f"This recording is too large. Cut it to under {MAX_SECONDS} seconds."
        ) from None
    except InputError as error:
        cause = str(error).removeprefix("the audio: ")  # the reader's name for a nameless file
        raise InputError(f"This file holds no readable audio ({cause}).") from None


def describe(samples: np.ndarray, rate: int) -> dict[str, Any]:
    seconds, checksum = len(samples) / rate, hashlib.sha256(samples.tobytes()).hexdigest()
    if seconds < 0.01:
        samples = np.zeros(max(rate // 100, 1), np.float32)
    scaled = resample(samples, rate, _PLAYBACK_RATE)
    scaled = scaled / _full_scale(scaled)
    audible = scaled.clip(-1, 1)
    columns = np.array_split(audible, min(COLUMNS, len(audible)))
    wav = io.BytesIO()
    soundfile.write(wav, 0.9 * audible, _PLAYBACK_RATE, format="WAV", subtype="PCM_16")
    levels = spectrogram(resample(scaled, _PLAYBACK_RATE, _ANALYSIS_RATE))
    return {
        "seconds": seconds,
        "rate": rate,
        "checksum": checksum,  # of the samples, so that a lossless copy has the same
        "envelope": [[round(float(c.min()), 3), round(float(c.max()), 3)] for c in columns],
        "spectrogram": "data:image/png;base64," + base64.b64encode(_png(levels)).decode(),
        "top_hz": TOP_HZ,
        "playback": base64.b64encode(wav.getvalue()).decode(),
    }


def _full_scale(samples: np.ndarray) -> float:
    """The peak, unless that is a knock on the stethoscope beside which the beats would vanish."""
    seconds = np.array_split(np.abs(samples), max(len(samples) // _PLAYBACK_RATE, 1))
    peaks = [float(second.max()) for second in seconds]
    return max(min(max(peaks), 2 * float(np.median(peaks))), max(peaks) / 10, 1e-3)


def spectrogram(samples: np.ndarray) -> np.ndarray:
    """Levels from 0 to 255, shape (frequencies, COLUMNS), with TOP_HZ in the first row."""
    starts = np.linspace(0, len(samples) - 1, COLUMNS).astype(int)
    frames = np.pad(samples, _FRAME // 2)[starts[:, None] + np.arange(_FRAME)]
    spectra = np.fft.rfft(frames * np.hanning(_FRAME), _FFT)
    decibels = 20 * np.log10(np.abs(spectra[:, : TOP_HZ * _FFT // _ANALYSIS_RATE + 1]) + 1e-9)
    levels = 1 + (decibels - max(decibels.max(), -40)) / _RANGE_DB
    return (255 * levels.clip(0, 1)).astype(np.uint8).T[::-1]


def _png(levels: np.ndarray) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        checksum = zlib.crc32(kind + body)
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum)

    stops = np.linspace(0, 255, len(_COLOURS))
    palette = np.stack([np.interp(range(256), stops, c) for c in zip(*_COLOURS, strict=True)], 1)
    height, width = levels.shape
    rows = np.pad(levels, ((0, 0), (1, 0)))  # each row begins with its filter type: none
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0))
        + chunk(b"PLTE", palette.astype(np.uint8).tobytes())
        + chunk(b"IDAT", zlib.compress(rows.tobytes()))
        + chunk(b"IEND", b"")
    )
