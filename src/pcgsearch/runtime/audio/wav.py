"""WAV headers, and the WAV files that libsndfile misreads."""

import os
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..notices import Notice
from .samples import WIDE_BITS, PcmFormat, scaled_track
from .track import Opener, Track, block_frames, cut_short

ENDLESS = 0x7F000000  # recorders claim at least this many bytes, or none, when they cannot know
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_INTEGER, 1): "U8", (_INTEGER, 2): "S16_LE", (_INTEGER, 3): "S24_3LE",
    (_INTEGER, 4): "S32_LE", (_INTEGER, 8): "S64_LE", (_FLOAT, 4): "FLOAT_LE",
    (_FLOAT, 8): "FLOAT64_LE",
}  # fmt: skip
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LIST")
JOINED = Notice(
    "joined_wav_files",
    "another WAV file follows the first, and was not read; join them with an audio editor",
)


@dataclass(frozen=True)
class WavHeader:
    rate: int
    channels: int
    encoding: str | None  # None if compressed
    start: int  # of the samples
    size: int  # in bytes, as claimed
    is_rf64: bool  # which gives its sizes in a chunk of their own

    @property
    def pcm(self) -> PcmFormat:
        assert self.encoding is not None
        return PcmFormat(self.rate, self.channels, self.encoding)


def read_header(read: Callable[[int], bytes]) -> WavHeader | None:
    """Reads up to the first sample. None if the header is damaged, or not RIFF or RF64."""
    head = read(12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return None
    start, described, long_size = 12, None, None
    try:
        while start < 1 << 26:
            name, size = struct.unpack("<4sI", read(8))
            start += 8
            if name == b"data" and described:
                is_rf64 = long_size is not None
                return WavHeader(
                    *described, start, size if long_size is None else long_size, is_rf64
                )
            if size > 1 << 26 or not any(name):
                break
            body = read(size + size % 2)
            start += len(body)
            if name == b"fmt ":
                described = _parse_format(body)
            elif name == b"ds64":
                (long_size,) = struct.unpack_from("<Q", body, 8)
    except struct.error:
        pass
    return None


def _parse_format(body: bytes) -> tuple[int, int, str | None]:
    tag, channels, rate, bytes_per_second, frame_bytes, bits = struct.unpack_from("<HHIIHH", body)
    if is_extensible := tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from("<H", body, 24)
    # Many writers get the frame size wrong, so it counts only here, and with the byte rate's say.
    four_bytes = frame_bytes == 4 * channels and bytes_per_second != 3 * channels * rate
    if tag == _INTEGER and is_extensible and (bits == 32 or (bits > 16 and four_bytes)):
        return rate, channels, "S32_TOP"
    if tag == _INTEGER and 16 < bits <= 24 and four_bytes:
        return rate, channels, "S24_LE"
    return rate, channels, _ENCODINGS.get((tag, (bits + 7) // 8))


def true_size(file: BinaryIO, header: WavHeader) -> int:
    """The bytes of samples. An interrupted recorder leaves a header that claims too few."""
    total = file.seek(0, os.SEEK_END)
    end = header.start + header.size
    # Writers disagree on the pad byte after an odd length.
    if end <= total and any(_ends_at(file, at, total) for at in (end, end + header.size % 2)):
        return header.size
    return total - header.start


def _ends_at(file: BinaryIO, position: int, total: int) -> bool:
    file.seek(position)
    return follows_samples(file.read(4097), total - position)


def follows_samples(following: bytes, available: int) -> bool:
    """Whether these bytes, the first of `available`, are something other than more samples."""
    if len(following) < 8 or following.startswith(_TAGS):
        return True
    if available <= 4096 and not any(following):
        return True  # padded to a whole sector
    (length,) = struct.unpack_from("<I", following, 4)
    return bool(_CHUNK_NAME.match(following)) and length <= available


def is_joined(file: BinaryIO, header: WavHeader, size: int) -> bool:
    """Whether a second WAV file follows the `size` bytes of samples."""
    file.seek(header.start + size)
    return bool(re.match(rb"(?s)\0?RIFF....WAVE", file.read(13)))


def truncation(header: WavHeader, size: int) -> list[Notice]:
    """The warning, if the header claims more than the `size` bytes that are there."""
    if header.encoding is None or not size < header.size < ENDLESS:
        return []
    second = header.pcm.frame_bytes * header.rate
    # Some writers count the header among the samples.
    missing = header.size - size > header.start + 8
    return [cut_short(size / second, header.size / second)] if missing else []


def open_track(opener: Opener, header: WavHeader, size: int) -> Track:
    """Reads `size` bytes of uncompressed samples."""
    pcm = header.pcm

    def values() -> Iterator[np.ndarray]:
        step = block_frames(pcm.channels) * pcm.frame_bytes
        with opener() as file:
            file.seek(header.start)
            for done in range(0, size, step):
                yield pcm.unpack(file.read(min(step, size - done)))

    if pcm.encoding in WIDE_BITS:
        return scaled_track(Track(pcm.rate, pcm.channels, values), WIDE_BITS[pcm.encoding])
    return Track(pcm.rate, pcm.channels, lambda: (block.astype(np.float32) for block in values()))
