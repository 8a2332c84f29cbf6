"""Reads one file and keeps what the audit needs."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pcgsearch.data.copies import Sketch, make_sketch
from pcgsearch.data.files import first_bytes, wfdb_signal_files
from pcgsearch.data.tables import LFS_ADVICE, LFS_POINTER
from pcgsearch.runtime.audio import MIN_SECONDS, has_signal, read_audio
from pcgsearch.runtime.errors import InputError

_FRAME_SECONDS = 0.1
_SILENT_FRAME = 1e-3  # of the recording's whole range: 60 dB down


@dataclass(frozen=True)
class Scan:
    sample_rate: int
    seconds: float
    digest: str
    clipped: float
    silent: float
    sketch: Sketch


def scan_file(path: Path) -> Scan:
    if first_bytes(path, 100).startswith(LFS_POINTER):
        raise InputError(f"{path}: {LFS_ADVICE}")
    samples, rate = read_audio(path)
    seconds = len(samples) / rate
    if seconds < MIN_SECONDS:
        raise InputError(f"{path}: too short ({seconds:.2f} s; the least is {MIN_SECONDS} s)")
    if not has_signal(samples, rate):
        raise InputError(f"{path}: silent")
    return Scan(
        sample_rate=rate,
        seconds=seconds,
        digest=file_digest(path),
        clipped=_clipped_share(samples),
        silent=_silent_share(samples, rate),
        sketch=make_sketch(samples, rate),
    )


def file_digest(path: Path) -> str:
    """Of the file, since decoded samples differ in their last bits between machines."""
    header = path.with_suffix(".hea")
    is_record = path.suffix in (".hea", ".dat") and header.is_file()
    digest = hashlib.sha256()
    for part in [header, *wfdb_signal_files(header)] if is_record else [path]:
        with part.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()[:32]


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
