"""Pools predictions to what a label belongs to, and applies thresholds fitted out of fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source, summarise
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import fit_class_weights, weight_for_sensitivity

INNER_FOLDS = 3  # for thresholds, where the run's own folds cannot serve


class Scores(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    score: float
    interval: tuple[float, float]  # 95%
    metrics: dict[str, float]
    confusion: list[list[int]]  # [truth][prediction]
    count: int  # recordings or patients that were scored
    refused: int = 0  # those that got no label
    caveat: str | None = None  # where these rows cannot show what the score claims


@dataclass(frozen=True)
class Labels:
    """What is known of each recording, as arrays."""

    classes: tuple[str, ...]
    label: np.ndarray
    group: np.ndarray
    source: np.ndarray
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
            source=numbered([row["source"] or "" for row in rows]),
            audible=np.array([row["audible"] for row in rows]),
            patient=numbered(patients) if unit == "patient" else None,
        )

    def units(self, recordings: np.ndarray) -> np.ndarray:
        """One of these recordings for each thing that is scored."""
        if self.patient is None:
            return recordings
        return recordings[np.unique(self.patient[recordings], return_index=True)[1]]

    def deal(self, recordings: np.ndarray, count: int) -> list[np.ndarray]:
        """Up to `count` folds of whole groups, dealt out in turn by class and source."""
        groups = self.group[recordings]
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        order = np.lexsort((self.source[recordings[first]], self.label[recordings[first]]))
        fold_of = np.argsort(order)[group] % count
        return [recordings[fold_of == fold] for fold in np.unique(fold_of)]


@dataclass(frozen=True)
class Scorer:
    """`predictions` always has a row for every recording; `recordings` says which to use.
    A row of NaN is a recording that got no label, and is left out."""

    labels: Labels
    metric: Metric
    normal: int | None  # the class without a finding, where that is known
    sensitivity: float | None = None  # the share of all other classes that must be flagged

    def classify(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        pooled = self._pool(predictions, recordings, decision)
        return replace(pooled, probabilities=decision.weigh(pooled.probabilities))

    def fit_decision(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        """The pooling and class weights that serve the metric best on these recordings.

        With `start`, its pooling is kept, and its weights move as far as the evidence goes.
        """
        fits = []
        for decision in [start] if start else self._poolings():
            pooled = self._pool(predictions, recordings, decision)
            loss, weights = self._class_weights(pooled, start)
            # Without normal cases, flagging everything would cost nothing.
            if self.sensitivity and self.normal is not None and self.normal in pooled.labels:
                weights[self.normal] = self._normal_weight(pooled, weights, self.normal)
            scaled = tuple((weights / weights.max()).tolist())
            fits.append((loss, replace(decision, class_weights=scaled)))
        return min(fits, key=lambda fit: fit[0])[1]

    def loss(self, variants: Sequence[np.ndarray], recordings: np.ndarray) -> float:
        """Log loss under the best thresholds, with weights that match the metric, as the mean
        over sets of predictions. It ranks models with less noise than a count of mistakes."""

        def of(predictions: np.ndarray, decision: Decision) -> float:
            pooled = self._pool(predictions, recordings, decision)
            return fit_class_weights(pooled, self.metric)[0] / max(len(pooled.labels), 1)

        return min(float(np.mean([of(rows, d) for rows in variants])) for d in self._poolings())

    def cross_classify(
        self,
        predictions: np.ndarray,
        folds: Sequence[np.ndarray],
        *,
        distorted: np.ndarray | None = None,
        start: Decision | None = None,
    ) -> LabelledPredictions:
        """Classifies each fold by a decision fitted on the others, so that it flatters none.

        `distorted` predictions, of the same recordings, are further rows under those decisions.
        """
        everything, parts = np.concatenate(folds), []
        for fold in folds:
            others = everything[~np.isin(everything, fold)]
            decision = self.fit_decision(predictions, others, start)
            variants = (rows for rows in (predictions, distorted) if rows is not None)
            parts += [self.classify(rows, fold, decision) for rows in variants]
        return LabelledPredictions.joined(parts)

    def race_classify(
        self,
        predictions: np.ndarray,
        folds: Sequence[np.ndarray],
        done: int,
        distorted: np.ndarray | None = None,
    ) -> LabelledPredictions:
        """The first `done` folds. Before the last, they are dealt anew to fit thresholds."""
        if done < len(folds):
            folds = self.labels.deal(np.concatenate(folds[:done]), INNER_FOLDS)
        return self.cross_classify(predictions, folds, distorted=distorted)

    def scores(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> Scores | None:
        """None if no recording got a label."""
        labelled = self.classify(predictions, recordings, decision)
        if not len(labelled.labels):
            return None
        return Scores(
            score=self.metric.score(labelled),
            interval=interval(self.metric, labelled),
            metrics=summarise(labelled, self.normal),
            confusion=labelled.confusion().astype(int).tolist(),
            count=len(labelled.labels),
            refused=len(self.labels.units(recordings)) - len(labelled.labels),
            caveat=self._caveat(labelled),
        )

    def _caveat(self, labelled: LabelledPredictions) -> str | None:
        absent = [c for index, c in enumerate(self.labels.classes) if index not in labelled.labels]
        if len(np.unique(labelled.labels)) < 2:
            return f"No case of {', '.join(absent)} was scored, so the score says little."
        if self.metric.name == WITHIN_SOURCE and not has_mixed_source(
            labelled.labels, labelled.sources
        ):
            return "No source has two classes here, so this score is pooled and credits the source."
        return f"No case of {', '.join(absent)} was scored." if absent else None

    def _poolings(self) -> list[Decision]:
        even = (1.0,) * len(self.labels.classes)
        if self.labels.patient is None:
            return [Decision(even)]
        normal = range(len(even)) if self.normal is None else [self.normal]
        return [Decision(even, index) for index in (None, *normal)]

    def _pool(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        recordings = recordings[np.isfinite(predictions[recordings, 0])]
        labels, probabilities = self.labels, predictions[recordings].astype(np.float64)
        if labels.patient is not None and len(recordings):
            order = np.argsort(labels.patient[recordings], kind="stable")
            starts = np.unique(labels.patient[recordings][order], return_index=True)[1]
            patients = np.split(probabilities[order], starts[1:])
            probabilities = np.array([decision.pool(patient) for patient in patients])
            recordings = recordings[order][starts]
        return LabelledPredictions(
            labels.label[recordings],
            probabilities,
            labels.group[recordings],
            recordings,
            labels.source[recordings],
        )

    def _class_weights(
        self, pooled: LabelledPredictions, start: Decision | None
    ) -> tuple[float, np.ndarray]:
        return fit_class_weights(pooled, self.metric, start.class_weights if start else None)

    def _normal_weight(
        self, pooled: LabelledPredictions, weights: np.ndarray, normal: int
    ) -> float:
        assert self.sensitivity is not None
        return weight_for_sensitivity(pooled, weights, normal, self.sensitivity)
