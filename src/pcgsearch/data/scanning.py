"""Reads one file and keeps what the audit needs."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pcgsearch.data.copies import RATE, Sketch, make_sketch
from pcgsearch.data.dataset import KeptAudio, Recording
from pcgsearch.data.listing import ListedFile
from pcgsearch.data.options import ReadOptions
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
from pcgsearch.runtime.signal.silence import split_at_silence

_FRAME_SECONDS = 0.1
_SILENT_FRAME = 1e-3  # of the recording's whole range: 60 dB down


@dataclass(frozen=True)
class Scan:
    sample_rate: int
    seconds: float
    digest: str
    clipped: float
    silent: float
    band_hz: float
    sketch: Sketch
    warnings: tuple[str, ...]  # of the decoder
    kept: KeptAudio | None


def scan_file(path: Path, options: ReadOptions, room: int = 0) -> Scan:
    """The samples are kept too, if they fit in `room` bytes. A long file is never held whole."""
    channel = options.channel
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
    return Scan(
        sample_rate=rate,
        seconds=seconds,
        digest=file_digest(path, channel),
        clipped=clipped / audio.frames,
        silent=float(np.mean(np.concatenate(ranges) < _SILENT_FRAME * (high - low))),
        band_hz=held_band(
            (p.samples for p in split_at_silence(blocks, rate) if not p.silent), rate
        ),
        sketch=make_sketch(np.concatenate(list(resample_blocks(blocks, rate, RATE))), RATE),
        warnings=audio.warnings,
        kept=KeptAudio(path, channel, whole, rate)
        if whole is not None and whole.nbytes <= room
        else None,
    )


def as_recording(name: str, file: ListedFile, scan: Scan, channel: Channel) -> Recording:
    """In a group of its own."""
    return Recording(
        name=name,
        path=file.path,
        label=file.label,
        group=name,
        patient=file.patient,
        source=file.source,
        sample_rate=scan.sample_rate,
        seconds=scan.seconds,
        digest=scan.digest,
        audible=file.audible,
        clipped=scan.clipped,
        silent=scan.silent,
        band_hz=scan.band_hz,
        findings=file.findings,
        channel=channel,
        kept=scan.kept,
    )


def file_digest(path: Path, channel: Channel = None) -> str:
    """Of the file, since decoded samples differ in their last bits between machines."""
    with samples_file(path, channel).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _clipped(samples: np.ndarray, low: float, high: float) -> int:
    """Samples in a flat run at either extreme, which finds clipping before a change of gain too."""
    margin = 1e-4 * (high - low)
    extreme = (samples >= high - margin) | (samples <= low + margin)
    return int(np.count_nonzero(extreme[1:] & extreme[:-1]))
