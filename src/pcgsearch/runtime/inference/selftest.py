"""Checks that a machine computes what the exporting machine did, from WAV file to answer."""

import io
import json
from pathlib import Path

import numpy as np
import soundfile

from ..audio import load_audio
from ..bundle import check_extra_files, load_model
from ..errors import InputError, PcgError
from ..interrupts import uninterrupted
from ..signal.synthetic import heartbeat
from ..signal.windows import cut_window
from .exported import ExportedModel
from .heartbeat import RATE, OwnCheck, SmallCheck

INPUT = "selftest.wav"
EXPECTED = "selftest.json"
TOLERANCE = 0.01  # processors round differently, and int8 kernels magnify that


def write_selftest(model: ExportedModel, folder: Path) -> None:
    info = model.info
    rate = 2 * info.sample_rate  # so that the resampler is tested too
    length = max(2 * (info.window_samples + info.hop_samples), 3 * rate)
    wav = io.BytesIO()  # soundfile would swallow the error of a full disk
    with uninterrupted():
        soundfile.write(wav, heartbeat(length, rate), rate, format="WAV", subtype="PCM_16")
    (folder / INPUT).write_bytes(wav.getvalue())
    expected = _outputs(model, folder)
    if not expected["probabilities"]:
        raise PcgError("the model gives no probabilities for a plain heartbeat; export another")
    (folder / EXPECTED).write_text(json.dumps(expected, indent=2) + "\n", encoding="utf-8")


def run_selftest(folder: Path) -> float:
    """The largest difference from the expected outputs; raises if it is too large."""
    model = load_model(folder)
    check_extra_files(folder)
    found = _outputs(model, folder)
    names = {part: list(values) for part, values in found.items()}
    names["probabilities"] = list(model.classes)
    try:
        stored = json.loads((folder / EXPECTED).read_bytes())
        expected = {part: {n: float(stored[part][n]) for n in names[part]} for part in names}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / EXPECTED} is missing or damaged; copy it again") from error
    differences = [
        abs(found[part].get(name, np.inf) - expected[part][name])
        for part in names
        for name in names[part]
    ]
    difference = float(np.max(differences))  # unlike Python's, it keeps a NaN
    if not difference <= TOLERANCE:
        raise PcgError(
            f"self-test FAILED: expected {expected}, got {found}. Do not use this copy; copy the "
            "bundle again, and install the library versions named in MODEL_CARD.md"
        )
    return difference


def _outputs(model: ExportedModel, folder: Path) -> dict[str, dict[str, float]]:
    """Each network on its own, so that a check that refuses the beat cannot hide the model."""
    unchecked = ExportedModel(model.lite, model.card)
    outputs = {"probabilities": unchecked.predict(folder / INPUT).probabilities}
    beat = load_audio(folder / INPUT, RATE)
    hiss = np.random.RandomState(0).normal(0, 0.1, len(beat))
    if isinstance(model.heartbeat, OwnCheck):
        model.lite.run(cut_window(hiss.astype(np.float32), 0, model.info.window_samples))
        outputs["own_check"] = {"hiss_margin": model.lite.further_outputs()[0].item()}
    if isinstance(model.heartbeat, SmallCheck):
        outputs["small_check"] = {"hiss_margin": model.heartbeat.margin(hiss)}
    if model.marker:
        outputs["heartbeat_check"] = {
            "beat_margin": model.marker.margin(beat),
            "hiss_margin": model.marker.margin(hiss),
            "refused_windows": model.predict(folder / INPUT, marks=False).refused_windows,
        }
    return outputs
