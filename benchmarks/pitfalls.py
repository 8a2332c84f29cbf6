"""How much four common mistakes inflate the score of one hand-built SVM.

python benchmarks/pitfalls.py DATA
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from common import SETS, arguments, mfcc_statistics, print_table, spread
from pcgsearch import load_dataset
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.splits import make_splits
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric
from rivals import fit_svm

FOLDS, SEEDS, CHOICES = 5, 5, 20
COLUMNS = (slice(None), slice(0, 13), slice(13, None))  # all, the means, the deviations
VARIANTS = list(product(COLUMNS, (0.3, 1, 3, 10, 30), (0.003, 0.01, 0.03, 0.1)))  # C, gamma


class Table(NamedTuple):
    dataset: Dataset
    features: np.ndarray
    labels: np.ndarray
    sources: np.ndarray


def read(folder):
    dataset = load_dataset(folder)
    labels = np.unique([r.label for r in dataset.recordings], return_inverse=True)[1]
    sources = np.unique([r.source or "" for r in dataset.recordings], return_inverse=True)[1]
    return Table(dataset, mfcc_statistics(dataset), labels, sources)


def random_folds(table, seed):
    splitter = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    return [fold for _, fold in splitter.split(table.features, table.labels)]


def grouped_folds(table, seed):
    splits = make_splits(table.dataset, seed=seed, test_fraction=0, n_folds=FOLDS)
    return [np.array(fold) for fold in splits.folds]


def out_of_fold(table, folds, features=None):
    features = table.features if features is None else features
    guesses = np.empty_like(table.labels)
    for fold in folds:
        rest = np.setdiff1d(np.arange(len(guesses)), fold)
        guesses[fold] = fit_svm(features[rest], table.labels[rest])(features[fold]).argmax(axis=1)
    return guesses


def score(table, guesses, rows=slice(None), metric="balanced_accuracy"):
    weights = Metric(metric).row_weights(table.labels[rows], table.sources[rows])
    return np.average(guesses == table.labels[rows], weights=weights)


def leakage(tables):
    rows = []
    for name, table in tables.items():
        recordings = table.dataset.recordings
        scores = (
            spread([score(table, out_of_fold(table, folds(table, seed))) for seed in range(SEEDS)])
            for folds in (random_folds, grouped_folds)
        )
        rows.append([name, len(recordings), len({r.group for r in recordings}), *scores])
    print_table(["set", "recordings", "groups", "random folds", "grouped folds"], rows)


def sources(table):
    splits = [grouped_folds(table, seed) for seed in range(SEEDS)]
    by_source = [fold for _, fold in LeaveOneGroupOut().split(table.labels, groups=table.sources)]
    one_hot = np.eye(table.sources.max() + 1)[table.sources]
    models = {
        "the source alone, no audio": [out_of_fold(table, folds, one_hot) for folds in splits],
        "the SVM": [out_of_fold(table, folds) for folds in splits],
        "the SVM, each source left out": [out_of_fold(table, by_source)],
    }
    metrics = ("balanced_accuracy", WITHIN_SOURCE)
    rows = [
        [name, *(spread([score(table, g, metric=metric) for g in runs]) for metric in metrics)]
        for name, runs in models.items()
    ]
    print_table(["physionet2016", "pooled", "within sources"], rows)


def variant_scores(table, seed):
    """(variants, 2): each variant's score on two folds, after training on the other three."""
    first, second, *others = grouped_folds(table, seed)
    training = np.concatenate(others)
    scaled = StandardScaler().fit(table.features[training]).transform(table.features)
    scores = []
    for columns, penalty, gamma in VARIANTS:
        inputs = scaled[:, columns]
        svm = SVC(C=penalty, gamma=gamma, class_weight="balanced")
        svm.fit(inputs[training], table.labels[training])
        scores.append([score(table, svm.predict(inputs[part]), part) for part in (first, second)])
    return np.array(scores)


def choosing(tables):
    rows = []
    for name, table in tables.items():
        pairs = []
        for seed in range(CHOICES):
            scores = variant_scores(table, seed)
            # Each fold chooses once, so that an easier fold cannot pass for the effect.
            pairs += [both[both[:, 0].argmax()] for both in (scores, scores[:, ::-1])]
        chose, other = np.transpose(pairs)
        gaps = (chose - other).reshape(CHOICES, 2).mean(axis=1)
        rows.append([name, f"{chose.mean():.3f}", f"{other.mean():.3f}", spread(gaps)])
    print_table(["set", "on the part that chose", "on another part", "difference"], rows)


def main():
    data = arguments(__doc__).parse_args().data
    tables = {name: read(data / name) for name in SETS}
    leakage(tables)
    sources(tables["physionet2016"])
    choosing({name: tables[name] for name in ("circor2022", "pascal")})


if __name__ == "__main__":
    main()
