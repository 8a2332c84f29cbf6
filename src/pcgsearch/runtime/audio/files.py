"""Reads audio files as people have them, to mono float32 within ±1 with no DC offset."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..notices import Notice
from . import ffmpeg, sndfile, text, wfdb
from .containers import identify, is_joined, known_other_kind, read_head, why_not_audio
from .mixing import Mixer, pick_channel
from .resampling import resample_blocks
from .track import AudioBlocks, Channel, DecodeError, Opener, Track, Warnings

MIN_RATE = 100
LONG_SAMPLES = 4_000_000  # over all channels; a longer file is decoded anew for each pass

_NO_SAMPLES = "the file is empty: it has a header but no samples"
_JOINED = Notice(
    "joined_files",
    "another file follows the first, and may not have been read; join them in an audio editor",
)

AudioSource = str | os.PathLike[str] | BinaryIO


class Limit(NamedTuple):
    """Of a file that is held whole: a small compressed one can hold hours."""

    seconds: int
    samples: int  # over all channels


WHOLE_FILE = Limit(3600, 400_000_000)  # an hour of stereo at 48 kHz fits


class TooLongError(InputError):
    pass


@dataclass(frozen=True)
class Audio:
    samples: np.ndarray
    rate: int  # in Hz
    warnings: tuple[Notice, ...] = ()  # which do not name the file


def decode_audio(
    source: AudioSource,
    channel: Channel = None,
    *,
    limit: Limit = WHOLE_FILE,
    rate: int | None = None,
) -> Audio:
    """All of a path or binary file. With no `channel`, the channels are mixed.

    `rate` is for samples saved as text, if they have no times.
    """
    blocks = open_audio(source, channel, limit=limit, rate=rate)
    return Audio(blocks.joined(), blocks.rate, blocks.warnings)


def read_audio(
    source: AudioSource, channel: Channel = None, *, rate: int | None = None
) -> tuple[np.ndarray, int]:
    audio = decode_audio(source, channel, rate=rate)
    return audio.samples, audio.rate


def load_audio(path: AudioSource, target_rate: int, channel: Channel = None) -> np.ndarray:
    audio = open_audio(path, channel, limit=WHOLE_FILE)
    return np.concatenate(list(resample_blocks(audio, audio.rate, target_rate)))


def open_audio(
    source: AudioSource,
    channel: Channel = None,
    *,
    limit: Limit | None = None,
    rate: int | None = None,
) -> AudioBlocks:
    """The samples of `decode_audio` in blocks, for a file of any length in bounded memory."""
    is_path = isinstance(source, str | os.PathLike)
    name = str(source if is_path else getattr(source, "name", "the audio"))
    with _naming(name):
        if is_path and os.path.exists(name) and not os.path.isfile(name):
            raise InputError("is not a file; name a recording")
        if is_path and os.path.exists(name) and (record := wfdb.find_record(Path(name))):
            mono = _to_mono(wfdb.open_track(record, channel), None, limit)
        else:
            mono = decode_file(_opener(source), Path(name).suffix.lower(), channel, limit, rate)

    def blocks() -> Iterator[np.ndarray]:
        with _naming(name):
            yield from mono

    return AudioBlocks(mono.rate, blocks, Warnings(*mono.warnings), mono.frames)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        cause = "is a link to a file that is missing" if os.path.islink(name) else "no such file"
        raise InputError(f"{name}: {cause}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error})") from None
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _opener(source: AudioSource) -> Opener:
    if isinstance(source, str | os.PathLike):
        return lambda: open(source, "rb")
    return rewinding(source if source.seekable() else io.BytesIO(source.read()))


def rewinding(file: BinaryIO) -> Opener:
    @contextmanager
    def rewound() -> Iterator[BinaryIO]:
        file.seek(0)
        yield file

    return rewound


def decode_file(
    opener: Opener, suffix: str, channel: Channel, limit: Limit | None, rate: int | None = None
) -> AudioBlocks:
    """The suffix only helps to explain a failure."""
    with opener() as file:
        if not file.read(1):
            raise InputError("the file is empty")
        head = read_head(file)
        joined = [_JOINED] if is_joined(file, head) else []
    if not identify(head) and text.holds_samples(head):
        return _to_mono(text.open_track(opener, rate, channel), channel, limit)
    mono = _decode(opener, head, suffix, channel, limit)
    return AudioBlocks(mono.rate, lambda: mono, Warnings(*mono.warnings, *joined), mono.frames)


def _decode(
    opener: Opener, head: bytes, suffix: str, channel: Channel, limit: Limit | None
) -> AudioBlocks:
    """Tries libsndfile and then FFmpeg."""
    container = identify(head)
    if container is None and (cause := known_other_kind(head)):
        raise InputError(cause)
    try:
        if container is None and suffix == ".mat":  # libsndfile would take a number for the rate
            raise DecodeError
        return _to_mono(sndfile.open_track(opener, container), channel, limit)
    except DecodeError as error:
        if container is None:
            raise InputError(why_not_audio(head, suffix)) from None
        reason = str(error)
    try:
        return _to_mono(ffmpeg.open_track(opener, container, reason), channel, limit)
    except DecodeError as error:
        kind = ffmpeg.container_name(container)
        raise InputError(
            reason
            if reason == _NO_SAMPLES
            else f"begins as {kind}, but is damaged or was not finished ({error}); "
            "copy or record it again"
        ) from None


def _to_mono(track: Track, channel: Channel, limit: Limit | None) -> AudioBlocks:
    """Reads the track through once, as the offset, the mix and the scale depend on all of it."""
    if track.rate < MIN_RATE:
        raise InputError(f"a sample rate of {track.rate} Hz cannot hold heart sounds")
    columns = pick_channel(channel, track.channels)
    mixer = Mixer(len(range(track.channels)[columns]))
    most = min(limit.seconds * track.rate, limit.samples // track.channels) if limit else None
    held: list[np.ndarray] = []

    def is_held() -> bool:
        return mixer.frames * track.channels <= LONG_SAMPLES

    for block in track.read():
        if not np.isfinite(block[:, columns]).all():
            raise InputError("holds samples that are NaN or infinite; export it again")
        mixer.observe(block[:, columns])
        if most is not None and mixer.frames > most:
            raise TooLongError(
                f"longer than the limit of {most / track.rate / 60:.0f} minutes; cut it into "
                "shorter recordings (`predict` takes any length)"
            )
        held.append(block)
        if not is_held():
            held.clear()
    if not mixer.frames:
        raise DecodeError(_NO_SAMPLES)
    blocks = _mixed(mixer, lambda: (b[:, columns] for b in (held if is_held() else track.read())))
    track.warnings.add(*mixer.warnings())
    return AudioBlocks(track.rate, blocks, track.warnings, mixer.frames)


def _mixed(
    mixer: Mixer, read: Callable[[], Iterable[np.ndarray]]
) -> Callable[[], Iterator[np.ndarray]]:
    scale = np.float32(max(mixer.highest.max(), -mixer.lowest.min(), 1))  # floats have any scale
    offsets, weights = (mixer.offsets() / scale).astype(np.float32), mixer.weights()

    def centred() -> Iterator[np.ndarray]:
        for block in filter(len, read()):
            rows = np.ascontiguousarray(block.T) / scale - offsets[:, None]
            yield rows[0] if len(rows) == 1 else weights @ rows

    # Taking the offset away may push a peak past 1. Only then is another pass needed.
    reach = np.maximum(mixer.highest / scale - offsets, offsets - mixer.lowest / scale)
    peak = max(np.abs(block).max() for block in centred()) if reach.max() > 1 else 1
    return lambda: (block / np.float32(max(peak, 1)) for block in centred())
