"""Pools predictions to what a label belongs to, and fits decision thresholds out of fold."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.optimize import minimize
from scipy.special import log_softmax

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import LabelledPredictions, Metric, summarise

CONFIDENCE_LIMIT = 1e-4  # a few confident mistakes must not decide a threshold
NORMAL_NAMES = ("normal", "absent", "healthy", "control", "negative", "none", "no", "n", "-1", "0")
SHRINKAGE = 1.0  # towards no correction, in units of one scored row


class Scores(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    score: float
    interval: tuple[float, float]  # 95%, bootstrap over groups
    metrics: dict[str, float]
    confusion: list[list[int]]  # [truth][prediction]
    count: int  # recordings or patients


@dataclass(frozen=True)
class Labels:
    """What is known of each recording, as arrays."""

    classes: tuple[str, ...]
    label: np.ndarray
    group: np.ndarray
    audible: np.ndarray
    patient: np.ndarray | None  # set only where the label belongs to the patient

    @classmethod
    def from_inventory(
        cls, rows: Sequence[Mapping[str, Any]], classes: Sequence[str], unit: str
    ) -> "Labels":
        def numbered(names: list[str]) -> np.ndarray:
            return np.unique(names, return_inverse=True)[1]

        patients = [row["patient"] or row["name"] for row in rows]
        return cls(
            classes=tuple(classes),
            label=np.array([classes.index(row["label"]) for row in rows]),
            group=numbered([row["group"] for row in rows]),
            audible=np.array([row["audible"] for row in rows]),
            patient=numbered(patients) if unit == "patient" else None,
        )


@dataclass(frozen=True)
class Scorer:
    """`predictions` always has a row for every recording; `recordings` says which to use."""

    labels: Labels
    metric: Metric
    normal: int  # the class without a finding
    sensitivity: float | None = None  # the share of all other classes that must be flagged

    def classify(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        pooled = self._pool(predictions, recordings, decision)
        return replace(pooled, probabilities=decision.weigh(pooled.probabilities))

    def fit_decision(self, predictions: np.ndarray, recordings: np.ndarray) -> Decision:
        """The pooling and class weights that serve the metric best on these recordings."""
        even = (1.0,) * len(self.labels.classes)
        fits = []
        for normal_index in [None] if self.labels.patient is None else [None, self.normal]:
            pooled = self._pool(predictions, recordings, Decision(even, normal_index))
            loss, weights = _calibrate(pooled, self.metric)
            if self.sensitivity is not None:
                weights[self.normal] = self._normal_weight(pooled, weights, self.sensitivity)
            fits.append((loss, Decision(tuple((weights / weights.max()).tolist()), normal_index)))
        return min(fits, key=lambda fit: fit[0])[1]

    def cross_classify(
        self, predictions: np.ndarray, folds: Sequence[np.ndarray]
    ) -> LabelledPredictions:
        """Classifies each fold by a decision fitted on the others, so that it flatters none."""
        parts = []
        for index, fold in enumerate(folds):
            others = np.concatenate([*folds[:index], *folds[index + 1 :]])
            parts.append(self.classify(predictions, fold, self.fit_decision(predictions, others)))
        return LabelledPredictions.joined(parts)

    def _pool(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        labels, probabilities = self.labels, predictions[recordings].astype(np.float64)
        if labels.patient is not None:
            order = np.argsort(labels.patient[recordings], kind="stable")
            starts = np.unique(labels.patient[recordings][order], return_index=True)[1]
            patients = np.split(probabilities[order], starts[1:])
            probabilities = np.array([decision.pool(patient) for patient in patients])
            recordings = recordings[order][starts]
        return LabelledPredictions(
            labels.label[recordings], probabilities, labels.group[recordings], recordings
        )

    def _normal_weight(
        self, pooled: LabelledPredictions, weights: np.ndarray, sensitivity: float
    ) -> float:
        """The fitted weight, lowered if need be until enough abnormal rows are flagged."""
        abnormal = np.maximum(pooled.probabilities[pooled.labels != self.normal], 1e-12)
        if not len(abnormal):
            return weights[self.normal]
        rivals = np.delete(abnormal * weights, self.normal, axis=1).max(axis=1)
        tipping = np.sort(rivals / abnormal[:, self.normal])
        missed = min(int((1 - sensitivity) * len(tipping) + 1e-9), len(tipping) - 1)
        return min(weights[self.normal], tipping[missed] * (1 - 1e-6))


def guess_normal(labels: Sequence[str]) -> str:
    """The class without a finding: by its name if that tells, else the commonest."""
    counts = Counter(labels)
    by_name = {label.casefold(): label for label in sorted(counts)}
    named = [by_name[name] for name in NORMAL_NAMES if name in by_name]
    return named[0] if named else max(sorted(counts), key=counts.__getitem__)


def scores_of(labelled: LabelledPredictions, scorer: Scorer) -> Scores:
    return Scores(
        score=scorer.metric.score(labelled),
        interval=scorer.metric.interval(labelled),
        metrics=summarise(labelled, scorer.normal),
        confusion=labelled.confusion().astype(int).tolist(),
        count=len(labelled.labels),
    )


def _calibrate(pooled: LabelledPredictions, metric: Metric) -> tuple[float, np.ndarray]:
    """Fits softmax(slope * log p + bias) with each row worth what the metric pays for it.

    Its most probable class is the best answer for that metric. Being smooth and convex, this
    overfits a few dozen patients much less than trying every threshold would.
    """
    counts = np.bincount(pooled.labels, minlength=pooled.n_classes)
    worth = metric.class_worth(counts)[pooled.labels]
    worth = worth / worth.mean()
    truth = np.eye(pooled.n_classes)[pooled.labels]
    logs = np.log(np.maximum(pooled.probabilities, CONFIDENCE_LIMIT))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        slope, bias = point[0], point[1:]
        fitted = log_softmax(slope * logs + bias, axis=1)
        error = worth[:, None] * (np.exp(fitted) - truth)
        value = -(worth[:, None] * truth * fitted).sum() + SHRINKAGE * (bias**2).sum() / 2
        return value, np.append((error * logs).sum(), error.sum(axis=0) + SHRINKAGE * bias)

    bounds = [(0.2, 10.0)] + [(None, None)] * pooled.n_classes
    best = minimize(loss, np.append(1.0, np.zeros(pooled.n_classes)), jac=True, bounds=bounds)
    return float(best.fun), np.exp(best.x[1:] / best.x[0])
