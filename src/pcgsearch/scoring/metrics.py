"""Scores of predictions, and their spread over groups."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np
from sklearn.metrics import roc_auc_score

MetricName = Literal["balanced_accuracy", "accuracy", "challenge", "f1", "mcc", "auc"]
RESAMPLES = 1000


@dataclass(frozen=True)
class LabelledPredictions:
    """A row for each thing that is scored: a recording, or a patient."""

    labels: np.ndarray
    probabilities: np.ndarray
    groups: np.ndarray
    recordings: np.ndarray  # the recording, or a patient's first one

    @classmethod
    def joined(cls, parts: Sequence["LabelledPredictions"]) -> "LabelledPredictions":
        return cls(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))

    def where(self, rows: np.ndarray) -> "LabelledPredictions":
        return LabelledPredictions(*(column[rows] for column in astuple(self)))

    @property
    def n_classes(self) -> int:
        return self.probabilities.shape[1]

    def confusion(self, counts: np.ndarray | None = None) -> np.ndarray:
        """[truth, prediction]; with (resamples, rows) `counts`, one matrix for each resample."""
        n = self.n_classes
        cells = np.eye(n * n)[self.labels * n + self.probabilities.argmax(axis=1)]
        totals = cells.sum(axis=0) if counts is None else counts @ cells
        return totals.reshape(*totals.shape[:-1], n, n)

    def resample(self, resamples: int) -> np.ndarray:
        """How often each row occurs in each bootstrap resample of whole groups."""
        names, members = np.unique(self.groups, return_inverse=True)
        chances = np.full(len(names), 1 / len(names))
        return np.random.default_rng(0).multinomial(len(names), chances, resamples)[:, members]


@dataclass(frozen=True)
class Metric:
    name: MetricName
    costs: tuple[float, ...] | None = None  # for "challenge": a right answer's worth, by class

    def score(self, labelled: LabelledPredictions) -> float:
        return float(self._scores(labelled, np.ones((1, len(labelled.labels))))[0])

    def bootstrap(self, labelled: LabelledPredictions, resamples: int = RESAMPLES) -> np.ndarray:
        """Predictions for the same rows get the same resamples, so differences are paired."""
        slow = self.name == "auc"
        return self._scores(labelled, labelled.resample(resamples // 10 if slow else resamples))

    def interval(self, labelled: LabelledPredictions) -> tuple[float, float]:
        """95%, by percentiles."""
        low, high = np.quantile(self.bootstrap(labelled), [0.025, 0.975])
        return float(low), float(high)

    def class_worth(self, counts: np.ndarray) -> np.ndarray:
        """What one right answer adds to the score, by class, up to a common factor."""
        if self.name == "challenge":
            return np.asarray(self.costs)
        # F1 and MCC are best served between the thresholds of plain and balanced accuracy.
        power = {"accuracy": 0.0, "f1": 0.5, "mcc": 0.5}.get(self.name, 1.0)
        return np.maximum(counts, 1) ** -power

    def _scores(self, labelled: LabelledPredictions, counts: np.ndarray) -> np.ndarray:
        if self.name == "auc":
            return np.array([_auc(labelled, row) for row in counts])
        confusion = labelled.confusion(counts)
        right, truth, said = _margins(confusion)
        if self.name == "balanced_accuracy":
            return _macro(right, truth, truth)
        if self.name == "f1":
            return _macro(2 * right, truth + said, truth)
        if self.name == "mcc":
            total = truth.sum(axis=-1)
            spread = (total**2 - (said**2).sum(axis=-1)) * (total**2 - (truth**2).sum(axis=-1))
            return _ratio(right.sum(axis=-1) * total - (truth * said).sum(axis=-1), spread**0.5)
        costs = np.asarray(self.costs) if self.name == "challenge" else np.ones(labelled.n_classes)
        return (right @ costs) / (truth @ costs)


def summarise(labelled: LabelledPredictions, normal: int) -> dict[str, float]:
    """With two classes, the one that is not `normal` is positive. With more, macro averages."""
    right, truth, said = _margins(labelled.confusion())
    others = truth.sum() - truth
    counted = np.arange(2) != normal if labelled.n_classes == 2 else truth
    ratios = {
        "sensitivity": (right, truth),
        "specificity": (others - (said - right), others),
        "precision": (right, said),
        "f1": (2 * right, truth + said),
    }
    whole: tuple[MetricName, ...] = ("accuracy", "balanced_accuracy", "mcc", "auc")
    summary = {name: float(_macro(*ratio, counted)) for name, ratio in ratios.items()}
    summary |= {name: Metric(name).score(labelled) for name in whole}
    # A figure about a class that is absent would be made up.
    if (truth > 0).sum() < 2:
        undefined = ["mcc", "auc", "specificity"]
        if labelled.n_classes == 2 and truth[normal]:
            undefined = ["mcc", "auc", "sensitivity", "precision", "f1"]
        return {name: value for name, value in summary.items() if name not in undefined}
    return summary


def _margins(confusion: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.diagonal(confusion, axis1=-2, axis2=-1), confusion.sum(-1), confusion.sum(-2)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _macro(top: np.ndarray, bottom: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return (_ratio(top, bottom) * (counted > 0)).sum(axis=-1) / (counted > 0).sum(axis=-1)


def _auc(labelled: LabelledPredictions, counts: np.ndarray) -> float:
    present = np.unique(labelled.labels[counts > 0])
    if len(present) < 2:
        return 0.5
    truth = labelled.labels[:, None] == present
    return float(roc_auc_score(truth, labelled.probabilities[:, present], sample_weight=counts))
