"""Measures a shipment on each of its targets, and writes the very shipment that was measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.corpus import audible_part
from pcgsearch.export.bundle import write_bundle
from pcgsearch.export.card import Card
from pcgsearch.export.convert import TOLERANCE
from pcgsearch.export.fingerprints import Fingerprint
from pcgsearch.export.micro import QUANTISED_TOLERANCE, verify_on_micro
from pcgsearch.export.shipment import Shipment
from pcgsearch.firmware.micro_sources import firmware_files
from pcgsearch.runtime.inference.heartbeat import CheckFile
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing, time_check
from pcgsearch.runtime.signal.windows import cut_windows
from pcgsearch.workflows.export.c_build import CBuild
from pcgsearch.workflows.export.web_build import WEB_NOTE, WebBuild

CALIBRATION_WINDOWS = 300
CHECK_SECONDS = 0.1


@dataclass(frozen=True)
class Measured:
    shipment: Shipment
    timing: Timing  # of model.tflite in LiteRT
    check_timing: Timing | None
    arena_bytes: int | None  # in TFLite Micro
    code: CBuild | None
    web: WebBuild | None


def measure(
    shipment: Shipment,
    windows: Callable[[], np.ndarray | None],
    timing: Timing,
    check_timing: Timing | None = None,
    arena_bytes: int | None = None,
) -> Measured:
    """Measures whatever is not given from an earlier measurement of the same file.

    `windows` is called if a target needs real ones. C can do without.
    """
    check = shipment.model.heartbeat
    if not isinstance(check, CheckFile):  # there is none, or the model's own time includes it
        check_timing = Timing(0.0, 0.0, timing.hardware) if check else None
    elif not check_timing:
        check_timing = time_check(check, shipment.info, seconds=CHECK_SECONDS)
    if shipment.micro and not arena_bytes:
        real = windows()
        assert real is not None  # a file changes only with the recordings at hand
        tolerance = QUANTISED_TOLERANCE if shipment.quantised else TOLERANCE
        arena_bytes = verify_on_micro(shipment.model.lite, real, tolerance)
    code = CBuild(shipment, windows()) if shipment.c else None
    web = WebBuild(shipment, windows()) if shipment.web else None
    return Measured(shipment, timing, check_timing, arena_bytes, code, web)


def write_measured(
    out: Path, measured: Measured, card: Card, heard: Sequence[Fingerprint] | None = None
) -> Card:
    """Writes the bundle, and returns its card, which gets every cost from the measurement."""
    shipment, c_code = measured.shipment, None
    files: dict[str, str | bytes] = {}
    notes = [note for note in card.notes if note.code != WEB_NOTE]
    if measured.code:
        verified = measured.code.verified
        files |= verified.files
        c_code = verified.facts.with_scores_of(card.c_code) if card.c_code else verified.facts
    if measured.arena_bytes:
        files |= firmware_files(shipment.content, shipment.info, measured.arena_bytes)
    if measured.web:
        files |= measured.web.files(card)
        notes.append(measured.web.note())
    card = replace(
        card,
        notes=notes,
        timing=measured.timing,
        heartbeat_timing=measured.check_timing,
        arena_bytes=measured.arena_bytes,
        c_code=c_code,
    )
    return write_bundle(out, shipment, card, files, heard)


def random_windows(
    dataset: Dataset, recordings: np.ndarray, info: ModelInfo, seed: int = 0
) -> np.ndarray:
    """One window from each of some of these recordings."""
    rng, windows = np.random.default_rng(seed), []
    for index in rng.permutation(recordings)[:CALIBRATION_WINDOWS]:
        samples = audible_part(dataset.recordings[index], info.sample_rate)
        if len(samples):
            windows.append(rng.choice(cut_windows(samples, info.window_samples, info.hop_samples)))
    return np.stack(windows)
