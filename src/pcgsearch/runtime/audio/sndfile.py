"""Decodes with libsndfile, and notices where that would lose audio."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import soundfile

from ..notices import Notice
from . import wav
from .callbacks import LentFile
from .containers import read_head
from .mpeg import mp3_seconds
from .samples import WIDE_BITS, scaled_track
from .track import DecodeError, Opener, Track, Warnings, block_frames, cut_short

_NO_LENGTH = 2**62
_FAR_BYTES = 2**40
_MP3_PADDING = 4 * 1152  # samples: an encoder's delay and padding, and the frame that states them
_OGG_FIRST_PAGE, _OGG_LAST_PAGE = 2, 4
_SIZE_MISMATCH = re.compile(r"(?:SSND|data|Data Size)\s*: (\d+) \(should be (\d+)\)")


class _Sequential(soundfile.SoundFile):
    def __init__(self, view: LentFile) -> None:
        self._view = view
        with view.decoding():
            super().__init__(view)

    def next_block(self, frames: int, dtype: str) -> np.ndarray:
        with self._view.decoding():
            return self.read(frames, dtype=dtype, always_2d=True)

    def seekable(self) -> bool:
        """Stops soundfile seeking after each read, which loses the bits that MP3 frames share."""
        return False


class _View(LentFile):
    """Shows the file with `patches` in place of the bytes at their positions."""

    def __init__(self, file: BinaryIO, patches: dict[int, bytes]) -> None:
        super().__init__(file)
        self._patches = patches
        self._size = file.seek(0, os.SEEK_END)
        file.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """A wrong length can send libsndfile anywhere, and it cannot pass an exception on."""
        position = offset + (0, self.tell(), self._size)[whence]
        return self._file.seek(position) if 0 <= position < _FAR_BYTES else self.tell()

    def read(self, size: int) -> bytes:
        start = self.tell()
        data = bytearray(super().read(size))
        for position, patch in self._patches.items():
            for at, byte in enumerate(patch, position - start):
                if 0 <= at < len(data):
                    data[at] = byte
        return bytes(data)


def open_track(opener: Opener, container: str | None) -> Track:
    """Mends a WAV file's length, and leaves to `wav` the kinds that libsndfile would misread."""
    with opener() as file:
        header = wav.read_header(file.read)
    if header is None:
        return _open(opener, container, {})
    with opener() as file:
        size = wav.true_size(file, header)
        joined = wav.is_joined(file, header, size)
    warnings = [wav.JOINED] if joined else wav.truncation(header, size)
    mendable = not header.is_rf64 and header.start + size < 2**32
    misread = header.encoding in (*WIDE_BITS, "S32_TOP") or joined or not mendable
    if misread and header.encoding:
        track = wav.open_track(opener, header, size)
    elif size <= header.size or not mendable:
        track = _open(opener, container, {})
    else:
        # libsndfile copes with a length that is too large, but believes one that is too small.
        sizes = {4: header.start + size - 8, header.start - 4: size}
        track = _open(opener, container, {at: struct.pack("<I", n) for at, n in sizes.items()})
    track.warnings.add(*warnings)
    return track


def _open(opener: Opener, container: str | None, patches: dict[int, bytes]) -> Track:
    @contextmanager
    def opened() -> Iterator[_Sequential]:
        try:
            with opener() as file, _Sequential(_View(file, patches)) as sound:
                yield sound
        except soundfile.SoundFileError as error:
            raise DecodeError(getattr(error, "error_string", str(error)).rstrip(".")) from None

    with opened() as sound:
        rate, channels, claimed = sound.samplerate, sound.channels, sound.frames
        log, kind = sound.extra_info, sound.format
        wide = sound.subtype == "PCM_32" and "WAVE_FORMAT_EXTENSIBLE" not in log
    if kind == "MP3" and container != "mp3":
        raise DecodeError("it only begins like an MP3 file")
    warnings = Warnings()

    def read() -> Iterator[np.ndarray]:
        found, dtype = 0, "int32" if wide else "float32"
        with opened() as sound:
            size = min(block_frames(channels), claimed)
            while len(block := sound.next_block(size, dtype)):
                found += len(block)
                yield block
        with opener() as file:
            warnings.add(*_check_length(file, kind, log, rate, found, claimed))

    track = Track(rate, channels, read, warnings)
    return scaled_track(track, 32) if wide else track


def _check_length(
    file: BinaryIO, kind: str, log: str, rate: int, found: int, claimed: int
) -> list[Notice]:
    """Warns if the file is truncated. Raises if it holds more than libsndfile found."""
    if kind == "MP3":
        # With no length in the first frame, libsndfile guesses one from that frame's bit rate.
        if mp3_seconds(file) * rate > found + _MP3_PADDING:
            raise DecodeError("its header gives no length, or too short a one")
        truncated = found < claimed - _MP3_PADDING and _states_length(file)
    elif kind == "OGG":
        truncated = _is_truncated_ogg(file)
    elif kind not in ("WAV", "WAVEX") and (sizes := _SIZE_MISMATCH.search(log)):
        truncated = int(sizes[2]) < int(sizes[1]) < wav.ENDLESS
    else:
        padding = _MP3_PADDING if "MPEG" in log else 0  # a WAV file may hold MP3
        truncated = found + padding < claimed < _NO_LENGTH
    if not truncated:
        return []
    return [cut_short(found / rate, claimed / rate if found < claimed < _NO_LENGTH else None)]


def _states_length(file: BinaryIO) -> bool:
    return bool(re.search(rb"Xing|Info|VBRI", read_head(file)[:64]))


def _is_truncated_ogg(file: BinaryIO) -> bool:
    """Walks the pages. Raises if a second stream follows, as libsndfile stops after the first."""
    total, position, begun, ended = file.seek(0, os.SEEK_END), 0, False, False
    while True:
        file.seek(position)
        page = file.read(27 + 255)
        if len(page) < 27 or not page.startswith(b"OggS"):
            return not ended or position > total
        if begun and page[5] & _OGG_FIRST_PAGE:
            raise DecodeError("it is several Ogg streams in a row")
        begun, ended = not page[5] & _OGG_FIRST_PAGE, bool(page[5] & _OGG_LAST_PAGE)
        position += 27 + page[26] + sum(page[27 : 27 + page[26]])
