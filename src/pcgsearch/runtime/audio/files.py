"""Reads audio files as people have them, to mono float32 within ±1 with no DC offset."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..notices import Notice
from . import ffmpeg, sndfile, text, wfdb
from .containers import identify, is_joined, known_other_kind, read_head, why_not_audio
from .mixing import Mixer, only_channel
from .resampling import resample_blocks
from .track import Audio, Channel, DecodeError, Opener, Track

MIN_RATE = 100
LONG_SAMPLES = 4_000_000  # over all channels; a longer file is decoded anew for each pass

_JOINED = Notice(
    "joined_files",
    "another file follows the first, and may not have been read; join them in an audio editor",
)

AudioSource = str | os.PathLike[str] | BinaryIO


class Limit(NamedTuple):
    """How long a file may be if it is to be held whole: a small compressed one can hold hours."""

    seconds: int
    samples: int  # over all channels


WHOLE_FILE = Limit(3600, 400_000_000)  # an hour of stereo at 48 kHz fits


class TooLongError(InputError):
    """The file is over its `Limit`."""


class _NoSamplesError(DecodeError):
    """A decoder took the header, and found nothing after it."""


def read_audio(
    source: AudioSource, channel: Channel = None, *, rate: int | None = None
) -> tuple[np.ndarray, int]:
    """All the samples that `open_audio` gives, and their rate."""
    audio = open_audio(source, channel, limit=WHOLE_FILE, rate=rate)
    return audio.joined(), audio.rate


def load_audio(path: AudioSource, target_rate: int, channel: Channel = None) -> np.ndarray:
    """All the samples that `open_audio` gives, at `target_rate`."""
    audio = open_audio(path, channel, limit=WHOLE_FILE)
    return np.concatenate(list(resample_blocks(audio, audio.rate, target_rate)))


def open_audio(
    source: AudioSource,
    channel: Channel = None,
    *,
    limit: Limit | None = None,
    rate: int | None = None,
) -> Audio:
    """Reads a path or binary file of any length in bounded memory.

    With no `channel`, the channels are mixed. `rate` is for samples saved as text without times.
    """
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

    return replace(mono, read=blocks)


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
) -> Audio:
    """Chooses a decoder by the file's content. The suffix helps to explain a failure."""
    with opener() as file:
        if not file.read(1):
            raise InputError("the file is empty")
        head = read_head(file)
        joined = is_joined(file, head)
    if container := identify(head):
        audio = _decode_container(opener, container, channel, limit)
        if joined:
            audio.found.add(_JOINED)
        return audio
    if text.holds_samples(head):
        return _to_mono(text.open_track(opener, rate, channel), channel, limit)
    if cause := known_other_kind(head):
        raise InputError(cause)
    # libsndfile knows some rare formats besides, but would take any MATLAB number for the rate.
    if suffix != ".mat":
        with suppress(DecodeError):
            return _to_mono(sndfile.open_track(opener, None), channel, limit)
    raise InputError(why_not_audio(head, suffix))


def _decode_container(
    opener: Opener, container: str, channel: Channel, limit: Limit | None
) -> Audio:
    """Tries libsndfile and then FFmpeg."""
    try:
        return _to_mono(sndfile.open_track(opener, container), channel, limit)
    except DecodeError as error:
        reason, is_empty = str(error), isinstance(error, _NoSamplesError)
    try:
        return _to_mono(ffmpeg.open_track(opener, container, reason), channel, limit)
    except DecodeError as error:
        if is_empty:
            raise InputError(reason) from None
        raise InputError(
            f"begins as {ffmpeg.container_name(container)}, but is damaged or was not finished "
            f"({error}); copy or record it again"
        ) from None


def _to_mono(track: Track, channel: Channel, limit: Limit | None) -> Audio:
    """Reads the track through once, as the offset, the mix and the scale depend on all of it."""
    if track.rate < MIN_RATE:
        raise InputError(f"a sample rate of {track.rate} Hz cannot hold heart sounds")
    chosen = only_channel(track, channel)
    mixer = Mixer(chosen.channels)
    most = min(limit.seconds * track.rate, limit.samples // track.channels) if limit else None
    held: list[np.ndarray] = []
    for block in chosen.read():
        if not np.isfinite(block).all():
            raise InputError("holds samples that are NaN or infinite; export it again")
        mixer.observe(block)
        if most is not None and mixer.frames > most:
            raise TooLongError(
                f"longer than the limit of {most / track.rate / 60:.0f} minutes; cut it into "
                "shorter recordings (`predict` takes any length)"
            )
        held.append(block)
        if mixer.frames * track.channels > LONG_SAMPLES:
            held.clear()
    if not mixer.frames:
        raise _NoSamplesError("the file is empty: it has a header but no samples")
    track.warnings.add(*mixer.warnings())
    read = mixer.mix_all(lambda: held or chosen.read())
    return Audio(track.rate, read, track.warnings, mixer.frames)
