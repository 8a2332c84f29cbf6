"""CirCor 2022 and PhysioNet 2016 as annotated heartbeats, split by subject."""

import csv
import logging
import lzma
import re
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.io import loadmat

from pcgsearch.features.encoder_network import FINDINGS, RATE
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.errors import InputError, explain

log = logging.getLogger(__name__)

Part = Literal["training", "threshold", "test"]
STATE_CODES = {"S1": 1, "systole": 2, "S2": 3, "diastole": 4}  # as in CirCor; 0 is unannotated
SOUND_FINDINGS = FINDINGS[: FINDINGS.index("irregular rhythm")]
MURMURS = FINDINGS[: FINDINGS.index("click")]
TIMINGS = {
    "Early-systolic": "early systolic murmur",
    "Mid-systolic": "ejection murmur",
    "Holosystolic": "holosystolic murmur",
    "Late-systolic": "late systolic murmur",
    "Early-diastolic": "early diastolic murmur",
    "Mid-diastolic": "diastolic rumble",
}
# On the scales of the simulated murmurs' loudness and pitch.
GRADES = {"I/VI": -1.0, "II/VI": -0.3, "III/VI": 0.5}
PITCHES = {"Low": -0.6, "Medium": 0.0, "High": 0.6}


@dataclass(frozen=True)
class Annotated:
    name: str
    source: str  # "circor", or PhysioNet's folder
    subject: str
    diagnosis: str
    samples: np.ndarray  # at RATE
    states: np.ndarray  # rows of start and stop, in seconds, and a value of STATE_CODES
    labels: dict[str, float]  # the tasks whose answer is known

    @property
    def part(self) -> Part:
        """A tenth of the subjects sets the refusal threshold, and another tenth is for testing."""
        held_out: dict[int, Part] = {0: "threshold", 1: "test"}
        return held_out.get(zlib.crc32(self.subject.encode()) % 10, "training")

    def runs(self) -> list[np.ndarray]:
        """Stretches of whole beats. A row holds the samples at which its states start and end."""
        if len(self.states) < 4:
            return []
        rows = sliding_window_view(self.states, 4, axis=0)
        rows = rows[(rows[:, 2] == [1, 2, 3, 4]).all(axis=1)]
        beats = np.rint(np.hstack([rows[:, 0], rows[:, 1, -1:]]) * RATE).astype(int)
        lengths = np.diff(beats, axis=1) / RATE
        plausible = (lengths > 0.02).all(axis=1) & (lengths < [0.3, 0.5, 0.3, 1.5]).all(axis=1)
        inside = (beats[:, 0] > 0.1 * RATE) & (beats[:, 4] < len(self.samples))
        beats = beats[plausible & inside]
        breaks = np.flatnonzero(np.abs(beats[1:, 0] - beats[:-1, 4]) > 2) + 1
        return [run for run in np.split(beats, breaks) if len(run) >= 3]


def read_corpus(
    circor: Path, physionet: Path, states: Path | None = None, appendix: Path | None = None
) -> list[Annotated]:
    """By default, PhysioNet's states and appendix are where its full download has them."""
    annotations = physionet / "annotations"
    appendix = appendix or next(annotations.glob("Online?Appendix*.csv"), None)
    if appendix is None:
        raise InputError(f"{annotations} has no Online Appendix_training set.csv: give --appendix")
    states = states or annotations / "hand_corrected"
    return read_circor(circor) + read_physionet(physionet, states, appendix)


def read_circor(folder: Path) -> list[Annotated]:
    recordings = []
    for row in _table(folder / "training_data.csv"):
        ids = [row[key] for key in ("Patient ID", "Additional ID") if row[key][:1].isdigit()]
        subject = f"circor {min(int(float(number)) for number in ids)}"
        for path in sorted(folder.glob(f"training_data/{row['Patient ID']}_*.wav")):
            labels = _circor_labels(row, path.stem.split("_")[1])
            states, samples = _circor_states(path.with_suffix(".tsv")), load_audio(path, RATE)
            recordings.append(
                Annotated(path.stem, "circor", subject, row["Murmur"], samples, states, labels)
            )
    if not recordings:
        raise InputError(f"{folder} holds no training_data/*.wav of CirCor 2022")
    return recordings


def _circor_states(path: Path) -> np.ndarray:
    try:
        return np.loadtxt(path, ndmin=2, usecols=(0, 1, 2))
    except (OSError, ValueError) as error:
        _skip(path, error)
        return np.empty((0, 3))


def _circor_labels(row: dict[str, str], valve: str) -> dict[str, float]:
    if row["Murmur"] == "Absent":
        return dict.fromkeys(SOUND_FINDINGS, 0.0)
    if row["Murmur"] != "Present" or valve not in row["Murmur locations"].split("+"):
        return {}
    labels = dict.fromkeys(MURMURS, 0.0) | {"murmur": 1.0, "abnormal": 1.0}
    for phase in ("Systolic", "Diastolic"):
        if timing := TIMINGS.get(row[f"{phase} murmur timing"]):
            labels |= {timing: 1.0, f"{phase.lower()} murmur": 1.0}
    if row["Systolic murmur shape"] == "Diamond":
        labels["ejection murmur"] = 1.0
    if row["Systolic murmur grading"] in GRADES:
        labels["murmur loudness"] = GRADES[row["Systolic murmur grading"]]
    if row["Systolic murmur pitch"] in PITCHES:
        labels["murmur pitch"] = PITCHES[row["Systolic murmur pitch"]]
    return labels


def read_physionet(folder: Path, states: Path, appendix: Path) -> list[Annotated]:
    """The records of the appendix that are in `folder`. It leaves out the withdrawn ones."""
    paths = {path.stem: path for path in sorted(folder.glob("**/training-?/*.wav"))}
    changes = _state_changes(states)
    recordings = []
    for row in _table(appendix):
        name = row["Challenge record name"]
        if name not in paths:
            continue
        samples = load_audio(paths[name], RATE)
        abnormal = row["Class (-1=normal 1=abnormal)"] == "1"
        labels = (
            {"abnormal": 1.0} if abnormal else dict.fromkeys((*SOUND_FINDINGS, "abnormal"), 0.0)
        )
        annotated = _physionet_states(changes.get(name, []), len(samples))
        source, diagnosis = row["Database"], "abnormal" if abnormal else "normal"
        subject = f"{source} {_physionet_subject(row, diagnosis)}"
        recordings.append(Annotated(name, source, subject, diagnosis, samples, annotated, labels))
    if not any(len(recording.states) for recording in recordings):
        raise InputError(f"no record in {folder}/training-*/ has states in {states}")
    return recordings


def _physionet_subject(row: dict[str, str], diagnosis: str) -> str:
    if row["Subject ID"]:
        return row["Subject ID"]
    if row["# Raw record"]:
        return f"{diagnosis} {row['# Raw record']}"
    family = re.match(r"C\d+", row["Original record name"])
    return family[0] if family else row["Challenge record name"]


def _state_changes(location: Path) -> dict[str, list[tuple[int, str]]]:
    """From the organisers' folder of .mat files, or a table of record, start and state."""
    changes = defaultdict(list)
    if location.is_dir():
        for path in sorted(location.glob("**/*_StateAns.mat")):
            try:
                cells = loadmat(path, simplify_cells=True)["state_ans"]
                rows = [(int(start), str(np.ravel(state)[0]).strip()) for start, state in cells]
            except Exception as error:  # SciPy has no one kind for a damaged file
                _skip(path, error)
            else:
                changes[path.name.split("_")[0]] = rows
    else:
        for row in _table(location):
            changes[row["record"]].append((int(row["start"]), row["state"]))
    return changes


def _physionet_states(changes: list[tuple[int, str]], length: int) -> np.ndarray:
    rows, noisy = [], False
    stops = [start for start, _ in changes[1:]] + [length + 1]
    for (start, state), stop in zip(changes, stops, strict=False):
        noisy = state == "(N" or (noisy and state != "N)")
        rows.append(
            ((start - 1) / RATE, (stop - 1) / RATE, 0 if noisy else STATE_CODES.get(state, 0))
        )
    return np.array(rows).reshape(-1, 3)


def _skip(annotations: Path, error: Exception) -> None:
    """Each published set has such a file. Its recording then has no annotated beats."""
    log.warning(f"skipped {annotations}, which cannot be read ({explain(error)})")


def _table(path: Path) -> list[dict[str, str]]:
    try:
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return list(csv.DictReader(content.decode("latin-1").splitlines()))
