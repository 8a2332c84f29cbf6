"""Scores of predictions."""

from dataclasses import dataclass
from statistics import fmean
from typing import Final, Literal

import numpy as np

from pcgsearch.scoring.predictions import LabelledPredictions

WITHIN_SOURCE: Final = "within_source_balanced_accuracy"
MetricName = Literal[
    "balanced_accuracy",
    "within_source_balanced_accuracy",
    "accuracy",
    "challenge",
    "macro_f1",
    "mcc",
    "auc",
]
# As an objective, "f1" always meant the mean over the classes; as a reported rate it does not.
EARLIER_METRIC_NAMES = {"f1": "macro_f1"}


@dataclass(frozen=True)
class Metric:
    name: MetricName
    costs: tuple[float, ...] | None = None  # for "challenge": a right answer's worth, by class

    def score(self, labelled: LabelledPredictions) -> float:
        return float(self.scores(labelled, np.ones((1, len(labelled.labels))))[0])

    def scores(self, labelled: LabelledPredictions, counts: np.ndarray) -> np.ndarray:
        """A score for each line of (resamples, rows) `counts`, which weigh the rows.
        Of several questions, it is the mean."""
        each = [self._of_one(labelled.where(r), counts[:, r]) for r in labelled.by_question()]
        return np.mean(each, axis=0)

    def _of_one(self, labelled: LabelledPredictions, counts: np.ndarray) -> np.ndarray:
        counts = counts * labelled.weights
        if self.name == "auc":
            return _auc(labelled, counts)
        if self.name == WITHIN_SOURCE:
            weights = source_balanced_weights(labelled.labels, labelled.sources, counts)
            return weights @ (labelled.predicted == labelled.labels) / weights.sum(axis=1)
        right, truth, said = _margins(labelled.confusion(counts))
        if self.name == "balanced_accuracy":
            return _macro(right, truth, truth)
        if self.name == "macro_f1":
            return _macro(2 * right, truth + said, truth)
        if self.name == "mcc":
            total = truth.sum(axis=-1)
            spread = (total**2 - (said**2).sum(axis=-1)) * (total**2 - (truth**2).sum(axis=-1))
            agreement = right.sum(axis=-1) * total - (truth * said).sum(axis=-1)
            return _ratio(agreement, spread.clip(min=0) ** 0.5)
        costs = np.asarray(self.costs) if self.name == "challenge" else np.ones(labelled.n_classes)
        return (right @ costs) / (truth @ costs)

    def row_weights(
        self, labels: np.ndarray, sources: np.ndarray, counts: np.ndarray | None = None
    ) -> np.ndarray:
        """What a right answer on each row adds to the score, up to a common factor."""
        counts = np.ones(len(labels)) if counts is None else counts
        if self.name == "challenge":
            return np.asarray(self.costs)[labels] * counts
        if self.name == WITHIN_SOURCE:
            return source_balanced_weights(labels, sources, counts[None])[0]
        # F1 and MCC are best served between the thresholds of plain and balanced accuracy.
        power = {"accuracy": 0.0, "macro_f1": 0.5, "mcc": 0.5}.get(self.name, 1.0)
        return counts * np.bincount(labels, counts)[labels] ** -power


def has_mixed_source(labels: np.ndarray, sources: np.ndarray) -> bool:
    """Whether any source holds two classes. If none does, the source alone gives the label."""
    return len(np.unique(np.c_[sources, labels], axis=0)) > len(np.unique(sources))


def source_balanced_weights(
    labels: np.ndarray, sources: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """(resamples, rows) `counts`, scaled so that the classes of a source weigh the same.

    A source weighs the square root of its smallest class, and nothing if it has one class.
    Where no source has two, all count as one source.
    """
    if not has_mixed_source(labels, sources):
        sources = np.zeros_like(labels)
    weights = np.zeros(counts.shape)
    for source in np.unique(sources):
        inside = sources == source
        classes = [inside & (labels == label) for label in np.unique(labels[inside])]
        if len(classes) < 2 and not inside.all():
            continue
        sizes = [counts[:, rows].sum(axis=1, keepdims=True) for rows in classes]
        share = np.min(sizes, axis=0) ** 0.5 / len(classes)
        for rows, size in zip(classes, sizes, strict=True):
            weights[:, rows] = counts[:, rows] * _ratio(share, size)
    return weights


def summarise(labelled: LabelledPredictions, normal: int | None) -> dict[str, float]:
    """Sensitivity, specificity and the other rates, by name.

    With two classes, the one that is not `normal` is positive; otherwise they are means over the
    classes. Of several questions, each rate is the mean over those that have it.
    """
    each = [_summary(labelled.where(rows), normal) for rows in labelled.by_question()]
    names = dict.fromkeys(name for one in each for name in one)
    return {name: fmean(one[name] for one in each if name in one) for name in names}


def _summary(labelled: LabelledPredictions, normal: int | None) -> dict[str, float]:
    confusion = labelled.confusion(labelled.weights)
    right, truth, said = _margins(confusion)
    others = truth.sum() - truth
    binary = labelled.n_classes == 2 and normal is not None
    counted = np.arange(2) != normal if binary else truth
    ratios = {
        "sensitivity": (right, truth),
        "specificity": (others - (said - right), others),
        "precision": (right, said),
        "f1": (2 * right, truth + said),
    }
    whole: list[MetricName] = ["macro_f1", "accuracy", "balanced_accuracy", "mcc", "auc"]
    if len(np.unique(labelled.sources)) > 1 and has_mixed_source(labelled.labels, labelled.sources):
        whole.append(WITHIN_SOURCE)
    summary = {name: float(_macro(*ratio, counted)) for name, ratio in ratios.items()}
    summary |= {name: Metric(name).score(labelled) for name in whole}
    if normal is not None and not binary:
        if others[normal]:
            summary["abnormal_flagged"] = float(1 - (said - right)[normal] / others[normal])
        if truth[normal]:
            summary["normal_cleared"] = float(right[normal] / truth[normal])
    # A figure about a class that is absent would be made up.
    if (truth > 0).sum() < 2:
        undefined = ["mcc", "auc", "specificity"]
        if binary and truth[normal]:
            undefined = ["mcc", "auc", "sensitivity", "precision", "f1"]
        return {name: value for name, value in summary.items() if name not in undefined}
    return summary


def _margins(confusion: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.diagonal(confusion, axis1=-2, axis2=-1), confusion.sum(-1), confusion.sum(-2)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _macro(top: np.ndarray, bottom: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return (_ratio(top, bottom) * (counted > 0)).sum(axis=-1) / (counted > 0).sum(axis=-1)


def _auc(labelled: LabelledPredictions, counts: np.ndarray) -> np.ndarray:
    """The mean AUC of each class against the rest, for all resamples at once, which
    scikit-learn cannot do."""
    areas, defined = [], []
    for label in np.unique(labelled.labels):
        order = np.argsort(labelled.probabilities[:, label])
        ties = np.unique(labelled.probabilities[order, label], return_index=True)[1]
        positive = labelled.labels[order] == label
        ours, theirs = (
            np.add.reduceat(counts[:, order] * side, ties, axis=1) for side in (positive, ~positive)
        )
        pairs = ours.sum(axis=1) * theirs.sum(axis=1)
        areas.append(_ratio((ours * (theirs.cumsum(axis=1) - theirs / 2)).sum(axis=1), pairs))
        defined.append(pairs > 0)
    classes = np.sum(defined, axis=0)
    return np.where(classes > 0, _ratio(np.sum(areas, axis=0), classes), 0.5)
