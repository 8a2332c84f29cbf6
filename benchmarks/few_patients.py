"""Score against people per class: the search, the search without the encoder, and an SVM.

python benchmarks/few_patients.py DATA --out DIR    # results already in DIR are reused

A draw takes one recording from each of N groups of a class, and is scored on all other groups.
"""

import csv
from itertools import product
from pathlib import Path

import numpy as np

from common import arguments, mfcc_statistics, print_table, searched, spread
from encoder import development_half
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.results.front import front_of
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Labels, Scorer
from pcgsearch.workflows.search.measuring import stored_model
from rivals import fit_svm

SETS = {"yaseen": "Yaseen", "pascal": "PASCAL B"}
SEARCHES = {"search": (), "without the encoder": ("--no-encoder", "--no-heartbeat-check")}


def draw(labels, people, seed):
    """The recordings to train on, and those to score."""
    rng, chosen = np.random.default_rng([seed, people]), []
    for label in range(len(labels.classes)):
        free = (labels.label == label) & ~np.isin(labels.group, labels.group[chosen])
        for group in rng.choice(np.unique(labels.group[free]), people, replace=False):
            chosen.append(rng.choice(np.flatnonzero(free & (labels.group == group))))
    return np.array(chosen), np.flatnonzero(~np.isin(labels.group, labels.group[chosen]))


def by_search(dataset, training, scored, out, *options):
    manifest = out.with_suffix(".csv")
    with manifest.open("w", newline="", encoding="utf-8") as file:
        rows = ((r.path, r.label, r.group) for r in map(dataset.recordings.__getitem__, training))
        csv.writer(file).writerows([("path", "label", "patient"), *rows])
    run, _ = searched(manifest, out, "--test-fraction", 0, *options)
    winner = front_of(run).winner.trial
    model, record = stored_model(run, winner.number), out.with_suffix(".npy")
    if not record.exists():
        np.save(record, predict_recordings(dataset, scored, [model])[0])
    return np.load(record), model.info.decision, winner


def measure(data, name, options):
    dataset = load_dataset(data / name)
    labels = Labels.from_inventory(inventory(dataset), dataset.classes, "recording")
    scorer, features = Scorer(labels, Metric("balanced_accuracy"), None), mfcc_statistics(dataset)
    seen_in_design = development_half(dataset)
    untouched = np.flatnonzero([r.group not in seen_in_design for r in dataset.recordings])
    plain = Decision((1.0,) * len(labels.classes))
    limit = ("--budget", options.budget) if options.budget else ("--trials", options.trials)
    results = {}
    for people, seed in product(options.people, options.draws):
        training, scored = draw(labels, people, seed)
        found = {
            "SVM": (fit_svm(features[training], labels.label[training])(features), plain, None)
        }
        for kind in options.searches:
            out = options.out / f"{name}-{people}-{seed}-{kind.split()[0]}"
            flags = (*limit, "--seed", seed, "--workers", options.workers, *SEARCHES[kind])
            found[kind] = by_search(dataset, training, scored, out, *flags)
        for kind, (predictions, decision, winner) in found.items():
            everyone, half = (
                scorer.classify(predictions, rows, decision)
                for rows in (scored, np.intersect1d(scored, untouched))
            )
            refused = 1 - len(everyone.labels) / len(scored)
            row = (scorer.metric.score(everyone), scorer.metric.score(half), refused)
            results.setdefault((kind, people), []).append(row)
            print(name, people, seed, kind, np.round(row, 3), winner and winner.number, flush=True)
    return {key: np.array(rows) for key, rows in results.items()}


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), dpi=110, layout="constrained")
    for axes, (name, found) in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
    ):
        for kind in dict.fromkeys(kind for kind, _ in found):
            people = [n for one, n in found if one == kind]
            scores = np.array([found[kind, n][:, 0] for n in people])
            axes.plot(people, scores.mean(axis=1), "o-", label=kind)
            axes.fill_between(people, scores.min(axis=1), scores.max(axis=1), alpha=0.15)
        axes.set(
            title=SETS[name], xlabel="people per class", ylabel="balanced accuracy", xticks=people
        )
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path)


def main():
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--sets", nargs="+", default=list(SETS), choices=SETS)
    add("--people", nargs="+", type=int, default=[3, 5, 8])
    add("--draws", nargs="+", type=int, default=[0, 1, 2], help="their seeds")
    add("--searches", nargs="*", default=list(SEARCHES), choices=SEARCHES)
    add("--trials", type=int, default=20)
    add("--budget", type=float, help="seconds, in place of --trials")
    add("--workers", type=int, default=1)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    results = {name: measure(options.data, name, options) for name in options.sets}
    rows = [
        [
            SETS[name],
            people,
            kind,
            spread(r[:, 0]),
            f"{r[:, 1].mean():.3f}",
            f"{r[:, 2].mean():.1%}",
        ]
        for name, found in results.items()
        for (kind, people), r in found.items()
    ]
    print_table(["set", "people", "model", "everyone else", "untouched half", "refused"], rows)
    plot(results, options.out / "few-patients.png")


if __name__ == "__main__":
    main()
