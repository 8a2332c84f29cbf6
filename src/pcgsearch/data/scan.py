"""Decodes each file once, and keeps what the audit and the search for copies need."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pcgsearch.data.copies import RATE, Sketch, make_sketch
from pcgsearch.data.dataset import KeptAudio, Recording
from pcgsearch.data.listing import ListedFile
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.reading import map_files
from pcgsearch.runtime.audio import (
    MIN_SECONDS,
    WHOLE_FILE,
    Channel,
    held_band,
    open_audio,
    resample_blocks,
)
from pcgsearch.runtime.audio.files import LONG_SAMPLES
from pcgsearch.runtime.audio.track import SILENCE
from pcgsearch.runtime.audio.wfdb import samples_file
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.signal.silence import split_at_silence

_MOST_KEPT = 1500  # files. Of more, too few would fit for their audio to be worth sending back
_FRAME_SECONDS = 0.1
_SILENT_FRAME = 1e-3  # of the recording's whole range: 60 dB down


@dataclass(frozen=True)
class Scan:
    recording: Recording  # in a group of its own
    sketch: Sketch
    warnings: tuple[Notice, ...]  # of the decoder


def scan_files(
    files: Mapping[str, ListedFile], options: ReadOptions, room: int = 0
) -> tuple[list[Scan], list[Notice]]:
    """The scans, of which the first keep their audio within `room` bytes, and the problems."""
    scans, problems = [], []
    scan = partial(scan_file, options=options, keep=room > 0 and len(files) <= _MOST_KEPT)
    for found in map_files(scan, list(files.items()), [file.path for file in files.values()]):
        if isinstance(found, Notice):
            problems.append(found)
            continue
        size = found.recording.kept.samples.nbytes if found.recording.kept else 0
        if size <= room:
            room -= size
            scans.append(found)
        else:
            scans.append(replace(found, recording=replace(found.recording, kept=None)))
    return scans, problems


def scan_file(named: tuple[str, ListedFile], options: ReadOptions, keep: bool) -> Scan | Notice:
    """Scans one file, or says why it cannot be used. It depends on nothing but its arguments."""
    name, file = named
    try:
        return _scan(name, file, options, keep)
    except InputError as error:
        return Notice("unusable_file", name + str(error).removeprefix(str(file.path)), files=[name])


def _scan(name: str, file: ListedFile, options: ReadOptions, keep: bool) -> Scan:
    """A long file is never held whole."""
    path, channel = file.path, options.channel
    audio = open_audio(path, channel, limit=WHOLE_FILE, rate=options.rate)
    rate, seconds = audio.rate, audio.frames / audio.rate
    if seconds < MIN_SECONDS:
        raise InputError(f"{path}: too short ({seconds:.2f} s; the least is {MIN_SECONDS} s)")
    whole = audio.joined() if audio.frames <= LONG_SAMPLES else None
    blocks = audio if whole is None else [whole]
    extremes = np.array([(block.min(), block.max()) for block in blocks])
    low, high = extremes.min(), extremes.max()
    if high - low <= 2 * SILENCE:
        raise InputError(f"{path}: silent")
    clipped, ranges = 0, []
    frame = int(_FRAME_SECONDS * rate)
    for block in blocks:
        clipped += _clipped(block, low, high)
        ranges.append(np.ptp(block[: len(block) // frame * frame].reshape(-1, frame), axis=1))
    sound = (part.samples for part in split_at_silence(blocks, rate) if not part.silent)
    recording = Recording(
        name=name,
        path=path,
        label=file.label,
        group=name,
        patient=file.patient,
        source=file.source,
        audible=file.audible,
        findings=file.findings,
        columns=file.columns,
        sample_rate=rate,
        seconds=seconds,
        digest=file_digest(path, channel),
        clipped=clipped / audio.frames,
        silent=float(np.mean(np.concatenate(ranges) < _SILENT_FRAME * (high - low))),
        band_hz=held_band(sound, rate),
        channel=channel,
        kept=KeptAudio(path, channel, whole, rate) if keep and whole is not None else None,
    )
    sketch = make_sketch(np.concatenate(list(resample_blocks(blocks, rate, RATE))), RATE)
    return Scan(recording, sketch, audio.warnings)


def file_digest(path: Path, channel: Channel = None) -> str:
    """Hashes the file, since decoded samples differ in their last bits between machines."""
    with samples_file(path, channel).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _clipped(samples: np.ndarray, low: float, high: float) -> int:
    """Samples in a flat run at either extreme, which finds clipping before a change of gain too."""
    margin = 1e-4 * (high - low)
    extreme = (samples >= high - margin) | (samples <= low + margin)
    return int(np.count_nonzero(extreme[1:] & extreme[:-1]))
