"""Checks that a machine computes what the exporting machine did, from WAV file to answer."""

import json
from pathlib import Path

import soundfile

from ..bundle import load_model
from ..errors import InputError, PcgError
from ..signal.synthetic import heartbeat
from .exported import ExportedModel

INPUT = "selftest.wav"
EXPECTED = "selftest.json"
TOLERANCE = 0.01  # processors round differently, and int8 kernels magnify that


def write_selftest(model: ExportedModel, folder: Path) -> None:
    info = model.info
    rate = 2 * info.sample_rate  # so that the resampler is tested too
    length = max(2 * (info.window_samples + info.hop_samples), 3 * rate)
    with open(folder / INPUT, "wb") as file:
        soundfile.write(file, heartbeat(length, rate), rate, format="WAV", subtype="PCM_16")
    expected = {"probabilities": model.predict(folder / INPUT).probabilities}
    (folder / EXPECTED).write_text(json.dumps(expected, indent=2) + "\n")


def run_selftest(folder: Path) -> float:
    """The largest difference from the expected probabilities; raises if it is too large."""
    model = load_model(folder)
    try:
        stored = json.loads((folder / EXPECTED).read_bytes())["probabilities"]
        expected = {name: float(stored[name]) for name in model.classes}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / EXPECTED} is missing or damaged; copy it again") from error
    found = model.predict(folder / INPUT).probabilities
    difference = max(abs(found.get(name, float("inf")) - p) for name, p in expected.items())
    if not difference <= TOLERANCE:
        raise PcgError(
            f"self-test FAILED: expected {expected}, got {found}. Do not use this copy; copy the "
            "bundle again, and install the library versions named in MODEL_CARD.md"
        )
    return difference
