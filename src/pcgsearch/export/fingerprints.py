"""Recognises the recordings that a model has heard, from fingerprints that hold no audio or name.

A digest finds the very file. The signatures that the encoder also uses find it at another gain,
rate, format or crop.
"""

import io
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Recording
from pcgsearch.pretrained.overlap import Signatures, Trace, sign, trace_of
from pcgsearch.runtime.errors import InputError

FINGERPRINTS = "fingerprints.npz"  # in a run and in a bundle


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    peaks: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    bits: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))

    @classmethod
    def of(cls, recording: Recording, trace: Trace | None = None) -> "Fingerprint":
        signatures = sign([trace or trace_of(recording)])
        return cls(recording.digest, signatures.peaks, signatures.bits)


def heard_groups(fingerprints: Sequence[Fingerprint], recordings: Sequence[Recording]) -> set[str]:
    """The groups in which some recording has one of these fingerprints."""
    digests, signatures = {one.digest for one in fingerprints}, _signatures(fingerprints)
    groups = {recording.group for recording in recordings if recording.digest in digests}
    for recording in recordings if len(signatures.bits) else ():
        if recording.group not in groups and signatures.match(trace_of(recording)):
            groups.add(recording.group)
    return groups


def packed(fingerprints: Iterable[Fingerprint]) -> bytes:
    """The content of a file. Its order is that of the digests, which tells nothing of names."""
    by_digest = dict(sorted({one.digest: one for one in fingerprints}.items()))
    content, signatures = io.BytesIO(), _signatures(list(by_digest.values()))
    np.savez_compressed(content, digests=np.array(list(by_digest), "S"), **signatures._asdict())
    return content.getvalue()


def read_fingerprints(folder: Path) -> list[Fingerprint] | None:
    """Those of a run or a bundle, or None if it has none."""
    path = folder / FINGERPRINTS
    if not path.exists():
        return None
    try:
        with np.load(path) as stored:
            digests = stored["digests"].astype(str).tolist()
            starts = np.searchsorted(stored["owners"], np.arange(1, len(digests)))
            peaks, bits = (np.split(stored[name], starts) for name in ("peaks", "bits"))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged: copy it again, or delete it") from None
    return list(map(Fingerprint, digests, peaks, bits))


def _signatures(fingerprints: Sequence[Fingerprint]) -> Signatures:
    each = fingerprints or [Fingerprint("")]
    return Signatures(
        np.repeat(np.arange(len(each)), [len(one.peaks) for one in each]),
        np.concatenate([one.peaks for one in each]),
        np.concatenate([one.bits for one in each]),
    )
