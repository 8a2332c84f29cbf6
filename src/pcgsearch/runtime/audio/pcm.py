"""Reads live PCM from a pipe, raw or behind a WAV header, without ever seeking."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from .blocks import Mixer

# Bytes per sample, under the names that arecord uses.
WIDTHS = {"U8": 1, "S16_LE": 2, "S24_3LE": 3, "S32_LE": 4, "FLOAT_LE": 4}
_WAV_ENCODINGS = {
    (1, 8): "U8", (1, 16): "S16_LE", (1, 24): "S24_3LE", (1, 32): "S32_LE", (3, 32): "FLOAT_LE",
}  # fmt: skip
_WAV_EXTENSIBLE = 0xFFFE
_ENDLESS = 0x7FFF0000  # recorders claim at least this many bytes, or none, when they cannot know
_BLOCK_SECONDS = 0.1


@dataclass(frozen=True)
class PcmFormat:
    rate: int
    channels: int = 1
    encoding: str = "S16_LE"

    def __post_init__(self) -> None:
        if not (200 <= self.rate <= 768_000 and 1 <= self.channels <= 64):
            raise InputError(
                f"cannot read {self.channels} channels at {self.rate} Hz; "
                "check --rate and --channels, or the WAV header"
            )

    @property
    def frame_bytes(self) -> int:
        return WIDTHS[self.encoding] * self.channels

    def decode(self, data: bytes) -> np.ndarray:
        """Whole frames to shape (frames, channels), from -1 to 1."""
        width = WIDTHS[self.encoding]
        if self.encoding == "FLOAT_LE":
            samples = np.nan_to_num(np.frombuffer(data, "<f4"), posinf=0, neginf=0).clip(-1, 1)
        elif self.encoding == "U8":
            samples = np.frombuffer(data, np.uint8) / 128 - 1
        else:
            padded = np.zeros((len(data) // width, 4), np.uint8)
            padded[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
            samples = padded.view("<i4") / 2**31
        return samples.reshape(-1, self.channels)


def open_pcm(source: BinaryIO, raw: PcmFormat | None) -> tuple[int, Iterator[np.ndarray]]:
    """The rate, and blocks of mono samples. `raw` describes a stream that has no WAV header."""
    head = source.read(12)
    if head[:4] == b"RIFF" and head[8:] == b"WAVE":
        pcm, size = _read_header(source)
        return pcm.rate, _blocks(source, pcm, b"", size if 0 < size < _ENDLESS else None)
    if raw is None:
        raise InputError(
            "standard input has no WAV header; for raw PCM give --rate, and --format and "
            "--channels unless it is S16_LE mono"
            if head
            else "standard input is empty; check that the recorder is running"
        )
    return raw.rate, _blocks(source, raw, head, None)


def _read_header(source: BinaryIO) -> tuple[PcmFormat, int]:
    pcm = None
    try:
        while True:
            name, size = struct.unpack("<4sI", source.read(8))
            if name == b"data" and pcm is not None:
                return pcm, size
            if size > 1 << 24:
                raise struct.error("no header is this long")
            body = source.read(size + size % 2)
            if name == b"fmt ":
                pcm = _parse_format(body)
    except struct.error as error:
        raise InputError("the WAV header on standard input is damaged or cut short") from error


def _parse_format(body: bytes) -> PcmFormat:
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if tag == _WAV_EXTENSIBLE:
        (tag,) = struct.unpack_from("<H", body, 24)
    if (tag, bits) not in _WAV_ENCODINGS:
        raise InputError(f"standard input has an unknown encoding; send one of {', '.join(WIDTHS)}")
    return PcmFormat(rate, channels, _WAV_ENCODINGS[tag, bits])


def _blocks(
    source: BinaryIO, pcm: PcmFormat, pending: bytes, remaining: int | None
) -> Iterator[np.ndarray]:
    block = pcm.frame_bytes * round(pcm.rate * _BLOCK_SECONDS)
    mixer = Mixer(pcm.channels)
    while data := source.read(block if remaining is None else min(block, remaining)):
        if remaining is not None:
            remaining -= len(data)
        pending += data
        whole = len(pending) - len(pending) % pcm.frame_bytes
        frames, pending = pcm.decode(pending[:whole]), pending[whole:]
        mixer.observe(frames)
        yield (frames @ mixer.weights()).astype(np.float32)
