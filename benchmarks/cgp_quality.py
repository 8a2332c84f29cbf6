"""The CGP-ANN against an RBF SVM and a 25-unit ANN, on the same grouped folds and features.

python benchmarks/cgp_quality.py DATA     # holds physionet2016 and yaseen; or set PCGSEARCH_DATA
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import balanced_accuracy_score, log_loss
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight
from threadpoolctl import threadpool_limits

from common import arguments, mfcc_statistics
from pcgsearch.cgp import CGPANNClassifier
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.splits import make_splits
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.cgp import CGP

MARGINS = {"physionet2016": 0.02, "yaseen": 0.04}


def load_table(folder):
    """The baseline's features of each recording, class indices, and the data set."""
    dataset = load_dataset(folder)
    labels = np.array([dataset.classes.index(r.label) for r in dataset.recordings])
    return mfcc_statistics(dataset), labels, dataset


def development_part(features, labels, dataset):
    """All but the test part of seed 0, which is never scored here."""
    kept = sorted(index for fold in make_splits(dataset, seed=0).folds for index in fold)
    recordings = tuple(dataset.recordings[index] for index in kept)
    return features[kept], labels[kept], replace(dataset, recordings=recordings)


# Each of these makes a function from (inputs, labels, seed) to (fitted model, its weight count).


def svm():
    def fit(inputs, labels, seed):
        model = SVC(C=3, class_weight="balanced").fit(inputs, labels)
        return model, model.support_vectors_.size + model.dual_coef_.size

    return fit


def ann(alpha):
    def fit(inputs, labels, seed):
        model = MLPClassifier((25,), alpha=alpha, learning_rate_init=0.003, random_state=seed)
        model.fit(inputs, labels, compute_sample_weight("balanced", labels))
        return model, sum(part.size for part in model.coefs_ + model.intercepts_)

    return fit


def estimator(**params):
    def fit(inputs, labels, seed):
        model = CGPANNClassifier(**params, random_state=seed).fit(inputs, labels)
        return model, model.genotype_.n_weights

    return fit


def family(**params):
    def fit(inputs, labels, seed):
        weights, groups = compute_sample_weight("balanced", labels), np.arange(len(labels))
        windows = TrainingSet(inputs, labels, weights, groups, labels.max() + 1)
        model = CGP.fit(CGP.complete(params), windows, seed).classifier
        return model, model.genotype_.n_weights

    return fit


BASELINES = {"RBF SVM": svm(), "ANN, L2 0.1": ann(0.1), "ANN, L2 1": ann(1.0)}
JUDGED = {"CGP, estimator defaults": estimator(), "CGP, search defaults": family()}
PAPER = {"CGP, the paper's method": estimator(method="paper")}
ABLATIONS = {
    "  no refinement": family(refinements=0),
    "  no evolution": family(generations=0),
    "  weights redrawn": family(weight_step=0.0),
    "  one link per output": family(output_arity=1),
    "  no weight decay": family(weight_decay=0.0),
    "  two restarts": family(restarts=2),
    "  node penalty 0.003": family(node_penalty=0.003),
}


def cross_validate(fit, features, labels, folds, seed):
    """Balanced accuracy and log loss over the pooled folds; mean weights and seconds per fit."""
    predicted = np.empty_like(labels)
    probabilities = np.full((len(labels), labels.max() + 1), np.nan)
    sizes, seconds = [], []
    for fold in map(list, folds):
        train = np.setdiff1d(np.arange(len(labels)), fold)
        inputs = StandardScaler().fit(features[train]).transform(features).astype(np.float32)
        began = time.process_time()
        model, size = fit(inputs[train], labels[train], seed)
        seconds.append(time.process_time() - began)
        sizes.append(size)
        predicted[fold] = model.predict(inputs[fold])
        if hasattr(model, "predict_proba"):
            probabilities[fold] = model.predict_proba(inputs[fold])
    loss = np.nan
    if not np.isnan(probabilities).any():
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        weights = compute_sample_weight("balanced", labels)
        loss = log_loss(labels, probabilities, sample_weight=weights)
    return balanced_accuracy_score(labels, predicted), loss, np.mean(sizes), np.median(seconds)


def compare(name, options):
    features, labels, dataset = development_part(*load_table(options.data / name))
    splits = [make_splits(dataset, seed=s, test_fraction=0).folds for s in range(options.seeds)]
    print(f"\n{name}: {len(labels)} recordings, five grouped folds, {options.seeds} seeds")
    print(f"{'':26}balanced accuracy (range)  log loss  weights  s per fit")
    scores, sizes = {}, {}
    for title, fit in (BASELINES | PAPER | JUDGED | (ABLATIONS if options.ablate else {})).items():
        runs = np.array([cross_validate(fit, features, labels, f, s) for s, f in enumerate(splits)])
        scores[title], loss, sizes[title], seconds = runs.mean(axis=0)
        print(
            f"{title:26}{scores[title]:.3f} ({runs[:, 0].min():.3f} to {runs[:, 0].max():.3f})"
            f"{loss:13.3f}{sizes[title]:9.0f}{seconds:11.2f}"
        )
    floor = max(scores[title] for title in BASELINES) - MARGINS[name]
    missed = [t for t in JUDGED if scores[t] < floor or sizes[t] >= sizes["ANN, L2 1"]]
    verdict = f"missed by {'; '.join(missed)}" if missed else "met"
    print(f"Target, {floor:.3f} or more with fewer weights than the ANN: {verdict}")
    return not missed


def main():
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--ablate", action="store_true", help="also vary the search defaults")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        met = [compare(name, options) for name in MARGINS]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
