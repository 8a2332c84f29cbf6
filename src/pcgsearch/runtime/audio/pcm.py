"""Reads live audio from a pipe: raw samples, WAV or a compressed format."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import BinaryIO, cast

import numpy as np

from ..errors import InputError
from ..notices import Notice
from . import ffmpeg, wav
from .containers import identify, known_other_kind
from .files import decode_file, rewinding
from .mixing import Mixer, only_channel
from .mpeg import tag_size
from .samples import WIDE_BITS, PcmFormat, WideIntegers
from .track import Audio, Channel, DecodeError, Track, Warnings, cut_short

_BLOCK_SECONDS = 0.1
_JUDGE_CHANNELS_SECONDS = 2  # over less, two microphones may share nothing but the quiet
_JUDGE_SCALE_BLOCKS = 10
_STREAMING = ("aac", "ac3", "amr", "au", "flac", "flv", "matroska", "mp3", "mpeg", "mpegts", "ogg")
_FRAMES_BYTES = 6000  # enough for a run of the largest MP3 frames
_NOT_FINITE = Notice("not_finite", "some samples are NaN or infinite, and were read as zeros")


class _Pipe:
    """Lets a reader look ahead in a source that cannot seek."""

    def __init__(self, source: BinaryIO) -> None:
        self._source = source
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        data = self.take(size)
        self.put_back(data)
        return data

    def put_back(self, data: bytes) -> None:
        self._ahead = data + self._ahead

    def take(self, size: int) -> bytes:
        """Waits for `size` bytes, or the end."""
        data = bytearray()
        while len(data) < size and (more := self.read(size - len(data))):
            data += more
        return bytes(data)

    def read(self, size: int) -> bytes:
        """Whatever has arrived, up to `size` bytes."""
        if not self._ahead:
            return getattr(self._source, "read1", self._source.read)(size)
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data


def open_pcm(source: BinaryIO, raw: PcmFormat | None, channel: Channel = None) -> Audio:
    """Gives blocks as they arrive, with any DC offset. `raw` describes a stream with no header."""
    pipe = _Pipe(source)
    while size := tag_size(pipe.peek(10)):
        pipe.take(size)
    head = pipe.peek(64)  # no more unless needed: live audio takes its time
    if not identify(head) and (raw is None or re.match(rb"\xff[\xe2-\xfd]", head)):
        head = pipe.peek(_FRAMES_BYTES)
    container = identify(head)
    if container and not _can_stream(container, pipe):
        return _spooled(pipe, channel)
    with _naming_input():
        if container == "wav":
            track = _open_wav(pipe)
        elif container:
            track = ffmpeg.open_live(pipe, container)
        elif cause := known_other_kind(head):
            raise InputError(cause)
        elif raw:
            track = _open_samples(pipe, raw, None)
        elif head:
            raise InputError(
                "has no header; for raw PCM give --rate, and --format and --channels unless it is "
                "S16_LE mono"
            )
        else:
            raise InputError("it is empty; check that the recorder is running")
        track = only_channel(track, channel)
    return Audio(track.rate, lambda: _mixed(track), track.warnings)


def _can_stream(container: str, pipe: _Pipe) -> bool:
    if container == "mov":  # a phone writes the index, "moov", after the samples
        return bool(re.match(rb"(?s)((?!mdat).)*moov", pipe.peek(256)))
    if container == "wav":  # FFmpeg would ignore the byte order of RIFX
        return pipe.peek(4) != b"RIFX"
    return container in _STREAMING


@contextmanager
def _naming_input() -> Iterator[None]:
    try:
        yield
    except DecodeError as error:
        raise InputError(f"standard input is damaged or cut short ({error})") from None
    except InputError as error:
        raise InputError(f"standard input: {error}") from None


def _spooled(pipe: _Pipe, channel: Channel) -> Audio:
    """Waits for the end, and reads it all as a file."""
    file = tempfile.SpooledTemporaryFile(1 << 25)  # noqa: SIM115  (the blocks read it later)
    while data := pipe.read(1 << 16):
        file.write(data)
    with _naming_input():
        return decode_file(rewinding(cast(BinaryIO, file)), "", channel, None)


def _open_wav(pipe: _Pipe) -> Track:
    taken: list[bytes] = []

    def take(size: int) -> bytes:
        taken.append(pipe.take(size))
        return taken[-1]

    header = wav.read_header(take)
    if not header:
        raise DecodeError("in its WAV header")
    if header.encoding:
        size = header.size if 0 < header.size < wav.ENDLESS else None
        return _open_samples(pipe, header.pcm, size)
    pipe.put_back(b"".join(taken))
    return ffmpeg.open_live(pipe, "wav")


def _open_samples(pipe: _Pipe, pcm: PcmFormat, size: int | None) -> Track:
    warnings = Warnings()

    def read() -> Iterator[np.ndarray]:
        wide = WideIntegers(WIDE_BITS[pcm.encoding]) if pcm.encoding in WIDE_BITS else None
        scale = 1.0
        pieces = _whole_frames(pipe, pcm, size, warnings)
        if wide:  # the quiet before the first beat does not show the scale
            pieces = chain([b"".join(islice(pieces, _JUDGE_SCALE_BLOCKS))], pieces)
        for data in filter(None, pieces):
            values = pcm.unpack(data)
            if wide:
                wide.observe(values)
                values = wide.to_floats(values)
                warnings.add(*wide.warnings())
            if not np.isfinite(values).all():
                warnings.add(_NOT_FINITE)
                values = np.nan_to_num(values, posinf=0, neginf=0)
            # Floats may be on an integer's scale. A stray large one is only clipped.
            while np.median(np.abs(values)) > scale:
                scale *= 2**15 if scale == 1 else 2**8
            yield (values / scale).clip(-1, 1)

    return Track(pcm.rate, pcm.channels, read, warnings)


def _whole_frames(
    pipe: _Pipe, pcm: PcmFormat, size: int | None, warnings: Warnings
) -> Iterator[bytes]:
    """Reads the `size` bytes that a header claims, and any samples after them. None reads all."""
    step, done = pcm.frame_bytes * round(pcm.rate * _BLOCK_SECONDS), 0
    end = math.inf if size is None else size - size % pcm.frame_bytes
    while len(data := pipe.take(int(min(step, end - done)))) >= pcm.frame_bytes:
        done += len(data)
        yield data
    if size is None:
        return
    second = pcm.frame_bytes * pcm.rate
    if size - done > max(step, 100):
        warnings.add(cut_short(done / second, size / second))
    rest = size % pcm.frame_bytes
    following = pipe.peek(rest + 4097)[rest:]
    if following.startswith(b"RIFF"):
        warnings.add(wav.JOINED)
    available = len(following) if len(following) <= 4096 else 1 << 24
    if not any(wav.follows_samples(following[pad:], available) for pad in (0, size % 2)):
        yield from _whole_frames(pipe, pcm, None, warnings)  # the header claimed too little


def _mixed(track: Track) -> Iterator[np.ndarray]:
    """Mixes each block by what the channels have held so far."""
    mixer = Mixer(track.channels)
    warned = False
    with _naming_input():
        for block in track.read():
            mixer.observe(block)
            if not warned and mixer.frames >= _JUDGE_CHANNELS_SECONDS * track.rate:
                found = mixer.warnings()
                track.warnings.add(*found)
                warned = bool(found)
            yield (block @ mixer.weights()).astype(np.float32)
