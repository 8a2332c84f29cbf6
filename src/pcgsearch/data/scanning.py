"""Reads one file and keeps what the audit needs."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pcgsearch.data.copies import Sketch, make_sketch
from pcgsearch.data.dataset import KeptAudio, Recording
from pcgsearch.data.listing import ListedFile
from pcgsearch.runtime.audio import MIN_SECONDS, Channel, decode_audio, has_signal, held_band
from pcgsearch.runtime.audio.wfdb import samples_file
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.signal.silence import without_silence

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


def scan_file(path: Path, channel: Channel = None, room: int = 0) -> Scan:
    """The samples are kept too, if they fit in `room` bytes."""
    audio = decode_audio(path, channel)
    samples, rate = audio.samples, audio.rate
    seconds = len(samples) / rate
    if seconds < MIN_SECONDS:
        raise InputError(f"{path}: too short ({seconds:.2f} s; the least is {MIN_SECONDS} s)")
    if not has_signal(samples, rate):
        raise InputError(f"{path}: silent")
    return Scan(
        sample_rate=rate,
        seconds=seconds,
        digest=file_digest(path, channel),
        clipped=_clipped_share(samples),
        silent=_silent_share(samples, rate),
        band_hz=held_band([without_silence(samples, rate)], rate),
        sketch=make_sketch(samples, rate),
        warnings=audio.warnings,
        kept=KeptAudio(path, channel, samples, rate) if samples.nbytes <= room else None,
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
        channel=channel,
        kept=scan.kept,
    )


def file_digest(path: Path, channel: Channel = None) -> str:
    """Of the file, since decoded samples differ in their last bits between machines."""
    with samples_file(path, channel).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _clipped_share(samples: np.ndarray) -> float:
    """Samples in a flat run at either extreme, which finds clipping before a change of gain too."""
    low, high = samples.min(), samples.max()
    margin = 1e-4 * (high - low)
    extreme = (samples >= high - margin) | (samples <= low + margin)
    return float(np.count_nonzero(extreme[1:] & extreme[:-1]) / len(samples))


def _silent_share(samples: np.ndarray, rate: int) -> float:
    length = int(_FRAME_SECONDS * rate)
    frames = samples[: len(samples) // length * length].reshape(-1, length)
    return float(np.mean(np.ptp(frames, axis=1) < _SILENT_FRAME * np.ptp(samples)))
