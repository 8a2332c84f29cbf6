"""Searches on five people a class, scored on everyone else.

python benchmarks/few_patients.py DATA --out DIR    # results already in DIR are reused
"""

import csv
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

from common import arguments, mfcc_statistics, print_table, searched, spread, without_set
from encoder import development_half
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.maintenance.portfolio.tasks import draw_people
from pcgsearch.results.front import front_of
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.workflows.search.measuring import stored_model
from rivals import fit_svm

SETS = {"yaseen": "Yaseen", "pascal": "PASCAL B"}
SMALL = ("--target", "c", "--max-size", 16_000, "--no-heartbeat-check")
SEARCHES = {"search": (), "16 kB": SMALL, "unlabelled too": SMALL}


def by_search(dataset, training, unlabelled, scored, out, *options):
    manifest, recordings = out.with_suffix(".csv"), dataset.recordings
    with manifest.open("w", newline="", encoding="utf-8") as file:
        rows = [(recordings[i].path, recordings[i].label, recordings[i].group) for i in training]
        rows += [(recordings[i].path, "", recordings[i].group) for i in unlabelled]
        csv.writer(file).writerows([("path", "label", "patient"), *rows])
    environment = without_set(dataset.location.name, out.parent)
    run, _ = searched(manifest, out, "--test-fraction", 0, "--skip-bad", *options, env=environment)
    model, record = stored_model(run, front_of(run).winner.trial.number), out.with_suffix(".npy")
    if not record.exists():
        np.save(record, predict_recordings(dataset, scored, [model])[0])
    return np.load(record), model.info.decision


def measure(name, options):
    dataset, results = load_dataset(options.data / name), defaultdict(list)
    labels = Labels.from_inventory(inventory(dataset), dataset.classes, "recording")
    scorer, features = Scorer(labels, Metric("balanced_accuracy")), mfcc_statistics(dataset)
    seen_in_design = development_half(dataset)
    untouched = np.flatnonzero([r.group not in seen_in_design for r in dataset.recordings])
    for seed, kind in product(options.draws, ["SVM", *options.searches]):
        training, others = draw_people(labels, options.people, seed)
        unlabelled = np.setdiff1d(others, untouched) if kind == "unlabelled too" else []
        scored = np.setdiff1d(others, unlabelled)
        if kind == "SVM":
            predictions = fit_svm(features[training], labels.label[training])(features)
            decision = Decision.even(len(labels.classes))
        else:
            out = options.out / f"{name}-{options.people}-{seed}-{kind.split()[0]}"
            flags = ("--budget", options.budget, "--seed", seed, *SEARCHES[kind])
            predictions, decision = by_search(dataset, training, unlabelled, scored, out, *flags)
        everyone, half = (
            scorer.classify(predictions, rows, decision)
            for rows in (scored, np.intersect1d(scored, untouched))
        )
        refused = 1 - len(everyone.labels) / len(scored)
        results[kind].append((scorer.metric.score(everyone), scorer.metric.score(half), refused))
        print(name, seed, kind, np.round(results[kind][-1], 3), flush=True)
    for kind, rows in results.items():
        everyone, half, refused = np.transpose(rows)
        yield SETS[name], kind, spread(everyone), f"{half.mean():.3f}", f"{refused.mean():.1%}"


def main():
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--sets", nargs="+", default=list(SETS), choices=SETS)
    add("--people", type=int, default=5, help="of each class")
    add("--draws", nargs="+", type=int, default=[5, 6, 7, 8, 9], help="their seeds")
    add("--searches", nargs="*", default=list(SEARCHES), choices=SEARCHES)
    add("--budget", type=float, default=75, help="seconds")
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    rows = [row for name in options.sets for row in measure(name, options)]
    print_table(["set", "model", "everyone else", "untouched half", "refused"], rows)


if __name__ == "__main__":
    main()
