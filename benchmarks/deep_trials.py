"""How many trials the deep families get in ten minutes, on data the size of all of CirCor.

python benchmarks/deep_trials.py DATA --out DIR    # a result already in DIR is reused

The part of CirCor is copied until it has as many patients as the whole. Each copy is played at
another speed, so that the audit does not join it to the original. Only the counts mean anything:
the copies leak.
"""

import csv
from collections import Counter
from pathlib import Path

import soundfile
import soxr

from common import arguments, print_table, searched
from pcgsearch.data.loading import load_dataset

ALL_PATIENTS = 942
SPEED_STEP = 0.07


def imitate(dataset, folder):
    folder.mkdir(parents=True, exist_ok=True)
    patients = sorted({recording.patient for recording in dataset.recordings})
    rows = [("path", "label", "patient")]
    for number in range(ALL_PATIENTS):
        copy, place = divmod(number, len(patients))
        for recording in (r for r in dataset.recordings if r.patient == patients[place]):
            samples, rate = recording.read()
            name = f"{copy}_{Path(recording.name).stem}.wav"
            stretched = soxr.resample(samples, rate, rate * (1 + SPEED_STEP * (copy - 1)))
            soundfile.write(folder / name, stretched.clip(-1, 1), rate)
            rows.append((name, recording.label, number))
    with (folder / "manifest.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--prepare-only", action="store_true")
    options = parser.parse_args()
    manifest = options.out / "recordings" / "manifest.csv"
    if not manifest.exists():
        imitate(load_dataset(options.data / "circor2022"), manifest.parent)
    if options.prepare_only:
        return
    flags = ("--unit", "patient", "--no-encoder", "--budget", "10m")
    run, seconds = searched(manifest, options.out / "run", *flags)
    tried = Counter(trial.family for trial in run.trials)
    folded = Counter(trial.family for trial in run.trials if trial.race_scores)
    completed = Counter(trial.family for trial in run.completed)
    rows = [[name, count, folded[name], completed[name]] for name, count in tried.most_common()]
    print(f"{len(run.inventory)} recordings, {seconds:.0f} s")
    print_table(["family", "trials", "reached a fold", "completed"], rows)


if __name__ == "__main__":
    main()
