"""Decodes with FFmpeg, through PyAV, what libsndfile cannot. A device may lack PyAV."""

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..notices import Notice
from .callbacks import LentFile
from .track import DecodeError, Opener, Track, Warnings, block_frames, cut_short

# The container is named too, so FFmpeg guesses nothing and reads only the bytes that it is given.
_OPTIONS = {"protocol_whitelist": "none"}
_CONTAINER_OPTIONS = {"mov": {"enable_drefs": "0"}}  # PyAV 19 warns of an option that is not used
_LIVE_OPTIONS = {"probesize": "32", "analyzeduration": "1"}  # or it first listens for 5 s
_STATE_LENGTH = ("mov", "matroska", "flac", "wv", "tta", "ape")  # FFmpeg guesses for the others
_MISSING_SECONDS = 0.5  # less may be an encoder's padding
_NAMES = {"mov": "M4A, MP4 or 3GP", "matroska": "WebM or Matroska", "asf": "WMA", "wv": "WavPack"}
_DAMAGED_PARTS = Notice("damaged_parts", "parts of the audio are damaged, and were left out")
_DAMAGED_END = Notice("damaged_end", "the audio is damaged, and was read only up to the damage")


def container_name(container: str) -> str:
    return _NAMES.get(container, container.upper())


def open_track(opener: Opener, container: str, reason: str = "") -> Track:
    """`reason` says why libsndfile would not do."""
    warnings = Warnings()

    def pieces() -> Generator[tuple[int, np.ndarray], None, None]:
        with opener() as file:
            source = LentFile(file)
            with closing(_decode(source, container, {}, warnings, reason)) as decoder:
                while True:
                    with source.decoding():
                        piece = next(decoder, None)
                    if piece is None:
                        return
                    yield piece

    with closing(pieces()) as beginning:
        rate, first = next(beginning)

    def read() -> Iterator[np.ndarray]:
        held, count = [], 0
        for _, piece in pieces():
            held.append(piece)
            count += len(piece)
            if count >= block_frames(first.shape[1]):
                yield np.concatenate(held)
                held, count = [], 0
        if held:
            yield np.concatenate(held)

    return Track(rate, first.shape[1], read, warnings)


def open_live(source: Any, container: str) -> Track:
    """Decodes from an object that can only `read`, so the track can be read only once."""
    warnings = Warnings()
    options = {} if container.startswith("mpeg") else _LIVE_OPTIONS  # those list no tracks
    pieces = _decode(SimpleNamespace(read=source.read), container, options, warnings, "")
    rate, first = next(pieces)
    return Track(rate, first.shape[1], lambda: chain([first], (p for _, p in pieces)), warnings)


def _decode(
    source: Any, container: str, options: dict[str, str], warnings: Warnings, reason: str
) -> Generator[tuple[int, np.ndarray], None, None]:
    """Yields at least one rate and block of (frames, channels), in the first frame's format."""
    name = container_name(container)
    try:
        import av
    except ImportError:
        cause = f"libsndfile cannot read this {name} audio" + (f" ({reason})" if reason else "")
        raise InputError(f"{cause}; install PyAV (`pip install av`), or save it as WAV") from None
    # A tag need not be UTF-8. PyAV 19 allows that by itself, and has no such keyword.
    tags: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    options = _OPTIONS | _CONTAINER_OPTIONS.get(container, {}) | options
    seconds = 0.0
    try:
        with av.open(source, "r", container, container_options=options, **tags) as media:
            if not media.streams.audio:
                raise InputError(f"is {name} with no audio track")
            if len(media.streams.audio) > 1:
                text = f"only the first of {len(media.streams.audio)} tracks was read"
                warnings.add(Notice("several_tracks", text))
            stream = media.streams.audio[0]
            for frame in _uniform(av, _frames(av, media, stream, warnings)):
                seconds += frame.samples / frame.sample_rate
                yield frame.sample_rate, frame.to_ndarray().reshape(frame.samples, -1)
            claimed = _claimed_seconds(media, stream) if container in _STATE_LENGTH else 0
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise DecodeError(getattr(error, "strerror", None) or str(error)) from None
    if not seconds:
        raise DecodeError("no samples could be decoded")
    if claimed > seconds + _MISSING_SECONDS:
        warnings.add(cut_short(seconds, claimed))


def _claimed_seconds(media: Any, stream: Any) -> float:
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return (media.duration or 0) / 1e6 if len(media.streams) == 1 else 0


def _frames(av: Any, media: Any, stream: Any, warnings: Warnings) -> Iterator[Any]:
    try:
        for packet in media.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                warnings.add(_DAMAGED_PARTS)
    except av.FFmpegError:
        warnings.add(_DAMAGED_END)


def _uniform(av: Any, frames: Iterator[Any]) -> Iterator[Any]:
    """Converts to floats at the first frame's rate and channels, which joined files may change."""
    first = converter = current = None
    for frame in frames:
        first = first or frame
        if (kind := (frame.format.name, frame.layout.name, frame.sample_rate)) != current:
            if converter:
                yield from converter.resample(None)
            converter, current = av.AudioResampler("flt", first.layout, first.sample_rate), kind
        assert converter is not None
        yield from converter.resample(frame)
    if converter:
        yield from converter.resample(None)
