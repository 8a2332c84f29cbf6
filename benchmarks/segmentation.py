"""Scores both segmenters against the S1 and S2 annotations of CirCor 2022.

    python benchmarks/segmentation.py [DATA]    # DATA holds circor2022/; default $PCGSEARCH_DATA

A sound is found if a predicted centre of the same kind lies within 60 ms of its centre, one to
one. Predictions in unannotated stretches are not scored. The constants of the rhythm segmenter
were tuned on the "tuning" half of the patients alone. Exits with 1 if it misses F1 0.90 on the
whole recordings of the other half.
"""

import argparse
import csv
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from pcgsearch.runtime.signal.segmentation import S1, S2, segment_rhythm, segment_threshold

TOLERANCE_S = 0.06
TARGET_F1 = 0.90
Segmenter = Callable[[np.ndarray, int], np.ndarray]


class Recording(NamedTuple):
    samples: np.ndarray
    rate: int
    annotations: np.ndarray  # rows of start, stop, state
    tuning: bool


def load(folder: Path) -> list[Recording]:
    with open(folder / "training_data.csv", newline="") as file:
        # A person with two ids goes by the lower, and so stays in one half.
        person = {
            row["Patient ID"]: min(
                int(float(row[key])) for key in ("Patient ID", "Additional ID") if is_id(row[key])
            )
            for row in csv.DictReader(file)
        }
    recordings = []
    for path in sorted(folder.glob("training_data/*.wav")):
        try:
            annotations = np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
        except (OSError, ValueError):
            annotations = np.empty((0, 0))
        if annotations.shape[1] != 3 or not (annotations[:, 2] == S1).any():
            print(f"skipped {path.name}: no usable annotations", file=sys.stderr)
            continue
        samples, rate = soundfile.read(path, dtype="float32")
        tuning = person[path.name.split("_")[0]] % 2 == 0
        recordings.append(Recording(samples, rate, annotations[annotations[:, 2] > 0], tuning))
    return recordings


def is_id(text: str) -> bool:
    return text[:1].isdigit()


def centres(states: np.ndarray, kind: int, rate: int) -> np.ndarray:
    edges = np.flatnonzero(np.diff(states == kind, prepend=False, append=False))
    return edges.reshape(-1, 2).mean(axis=1) / rate


def tally(found: np.ndarray, true: np.ndarray, annotations: np.ndarray) -> np.ndarray:
    """Matches, and the sounds predicted and annotated together: F1 is twice their quotient."""
    matched = np.zeros(len(found), dtype=bool)
    for centre in true:
        near = np.flatnonzero((np.abs(found - centre) <= TOLERANCE_S) & ~matched)
        matched[near[:1]] = True
    annotated = (found[:, None] >= annotations[:, 0]) & (found[:, None] <= annotations[:, 1])
    return np.array([matched.sum(), (matched | annotated.any(axis=1)).sum() + len(true)])


def score(segment: Segmenter, recording: Recording, window_s: float | None) -> np.ndarray:
    """The tallies told apart and not, then windows failed, windows, and CPU seconds."""
    samples, rate, annotations, _ = recording
    size = min(round(window_s * rate), len(samples)) if window_s else len(samples)
    windows = samples[: len(samples) // size * size].reshape(-1, size)
    began = time.process_time()
    states = np.stack([segment(window, rate) for window in windows])
    spent = time.process_time() - began

    middles = annotations[:, :2].mean(axis=1)
    covered = middles < windows.size / rate
    found = [centres(states.ravel(), kind, rate) for kind in (S1, S2)]
    true = [middles[covered & (annotations[:, 2] == kind)] for kind in (S1, S2)]
    apart = tally(found[0], true[0], annotations) + tally(found[1], true[1], annotations)
    alike = tally(np.sort(np.hstack(found)), np.sort(np.hstack(true)), annotations)
    return np.array([*apart, *alike, (~states.any(axis=1)).sum(), len(states), spent])


def f1(rows: np.ndarray, column: int = 0) -> float:
    return 2 * rows[:, column].sum() / rows[:, column + 1].sum()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("PCGSEARCH_DATA"))
    parser.add_argument("--check", action="store_true", help="only the row that has a target")
    options = parser.parse_args()
    data = options.data
    if data is None or not (data / "circor2022" / "training_data.csv").exists():
        parser.error("give the folder that holds circor2022/, or set PCGSEARCH_DATA")
    recordings = load(data / "circor2022")
    tuning = np.array([recording.tuning for recording in recordings])
    print(f"{len(recordings)} recordings, {tuning.sum()} in the tuning half\n")
    print("| rule | input | tuning | held out | all | all, not told apart | unsegmented | time |")
    print("|---|---|---|---|---|---|---|---|")
    met = False
    rules = [("threshold", segment_threshold), ("rhythm", segment_rhythm)][options.check :]
    for window_s in [None] if options.check else [None, 5.0, 3.0]:
        baseline = 0.0
        for name, segment in rules:
            rows = np.array([score(segment, recording, window_s) for recording in recordings])
            failed, windows, spent = rows[:, 4:].sum(axis=0)
            baseline = baseline or spent
            print(
                f"| {name} | {f'{window_s:g} s windows' if window_s else 'recordings'} "
                f"| {f1(rows[tuning]):.3f} | {f1(rows[~tuning]):.3f} | {f1(rows):.3f} "
                f"| {f1(rows, 2):.3f} | {failed / windows:.1%} | {spent / baseline:.1f}x |"
            )
            if name == "rhythm" and window_s is None:
                met = f1(rows[~tuning]) >= TARGET_F1
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
