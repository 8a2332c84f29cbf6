"""Reads audio files as people have them, to mono float32."""

import io
import os
import re
import struct
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from ..errors import InputError

AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".aifc"}
)
MIN_SECONDS = 0.3
MAX_SECONDS = 3600
MAX_SAMPLES = 400_000_000  # over all channels: an hour of stereo at 48 kHz fits
MIN_RATE = 100

_SILENCE = 1.5 / 32768  # just above the dither of a 16-bit file
_DEAD_CHANNEL = 0.1  # amplitude, relative to the loudest channel
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")

AudioSource = str | os.PathLike[str] | BinaryIO


def read_audio(source: AudioSource) -> tuple[np.ndarray, int]:
    """A path or binary file to (mono float32 samples within ±1 with no DC offset, rate in Hz)."""
    is_path = isinstance(source, str | os.PathLike)
    name = source if is_path else getattr(source, "name", "the audio")
    try:
        if isinstance(source, str | os.PathLike):
            if os.path.exists(source) and not os.path.isfile(source):
                raise InputError("is not a file; name a recording")
            with open(source, "rb") as file:
                channels, rate = _decode(file)
        else:
            channels, rate = _decode(source if source.seekable() else io.BytesIO(source.read()))
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error})") from None
    except (soundfile.SoundFileError, TypeError):  # the second is for a name ending in .raw
        raise InputError(
            f"{name}: damaged, or not audio in a known format; save it as WAV, FLAC, OGG, MP3 "
            "or AIFF"
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return _to_mono(channels), rate


def resample(samples: np.ndarray, rate: int, target_rate: int) -> np.ndarray:
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    return samples if rate == target_rate else soxr.resample(samples, rate, target_rate)


def load_audio(path: AudioSource, target_rate: int) -> np.ndarray:
    return resample(*read_audio(path), target_rate)


def has_signal(samples: np.ndarray, rate: int) -> bool:
    """False for silence, and for audio too short to hold a heartbeat."""
    return len(samples) >= MIN_SECONDS * rate and float(np.ptp(samples)) > 2 * _SILENCE


def _decode(file: BinaryIO) -> tuple[np.ndarray, int]:
    """Shape (channels, frames), and the rate."""
    size = file.seek(0, os.SEEK_END)
    if size == 0:
        raise InputError("the file is empty")
    if size > 8 * MAX_SAMPLES:
        raise InputError(f"{size / 1e9:.1f} GB is too large; cut it into shorter recordings")
    file = _with_true_length(file, size)
    file.seek(0)
    with soundfile.SoundFile(file, "r") as sound:
        rate = sound.samplerate
        if rate < MIN_RATE:
            raise InputError(f"a sample rate of {rate} Hz cannot hold heart sounds")
        limit = min(MAX_SECONDS * rate, MAX_SAMPLES // sound.channels)
        if sound.frames > limit:
            raise InputError(
                f"longer than the limit of {limit / rate / 60:.0f} minutes (or its header gives "
                "no length); save it again as shorter recordings"
            )
        frames = sound.read(sound.frames, dtype="float32", always_2d=True)
    if len(frames) == 0:
        raise InputError("the file is empty: it has a header but no samples")
    if not np.isfinite(frames).all():
        raise InputError("holds samples that are NaN or infinite; export it again")
    return np.ascontiguousarray(frames.T), rate


def _with_true_length(file: BinaryIO, size: int) -> BinaryIO:
    """Mends a WAV header that claims too few samples, as an interrupted recorder leaves it.

    libsndfile copes with a length that is too large, but believes one that is too small.
    """
    file.seek(0)
    head = file.read(12)
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return file
    start = 12
    for _ in range(100):
        file.seek(start)
        header = file.read(8)
        if len(header) < 8:
            return file
        (length,) = struct.unpack("<I", header[4:])
        start += 8
        if header[:4] == b"data":
            break
        start += length + length % 2
    else:
        return file
    # Writers disagree on the pad byte after an odd length.
    ends = {start + length, start + length + length % 2}
    if size >= 2**32 or any(_is_end_of_samples(file, end, size) for end in ends):
        return file
    file.seek(0)
    mended = io.BytesIO(file.read())
    for position, value in ((4, size - 8), (start - 4, size - start)):
        mended.seek(position)
        mended.write(struct.pack("<I", value))
    return mended


def _is_end_of_samples(file: BinaryIO, position: int, size: int) -> bool:
    file.seek(position)
    following = file.read(8)
    if len(following) < 8 or following.startswith((b"ID3", b"TAG", b"APETAGEX", b"LIST")):
        return True
    if size - position <= 4096 and not any(following + file.read()):
        return True  # padded to a whole sector
    (length,) = struct.unpack("<I", following[4:])
    return bool(_CHUNK_NAME.match(following)) and length <= size - position


def _to_mono(channels: np.ndarray) -> np.ndarray:
    # Float files come at any scale, and sums of their squares must not overflow.
    channels /= max(channels.max(), -channels.min(), 1)
    channels -= channels.mean(axis=1, keepdims=True, dtype=np.float64).astype(np.float32)
    samples = channels[0]
    if len(channels) > 1:
        # A plain mean would halve the level beside a dead channel, and cancel opposite phases.
        products = channels @ channels.T
        energy = products.diagonal()
        live = energy >= _DEAD_CHANNEL**2 * energy.max()
        signs = np.where(products[live.argmax()] < 0, -1, 1)
        samples = (signs * live / live.sum()).astype(np.float32) @ channels
    samples /= max(samples.max(), -samples.min(), 1)
    return samples
