"""Pools predictions to what a label belongs to, and applies thresholds fitted out of fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source, summarise
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import (
    Fit,
    fit_class_weights,
    too_few_cases,
    weight_for_sensitivity,
)

INNER_FOLDS = 3  # for thresholds, where the run's own folds cannot serve
SHARPNESS = 3.0  # the power on calibrated probabilities: at 1 a smoothed score would be far lower


class Refusals(BaseModel):
    """The recordings or patients that got no label, which a score leaves out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    refused: int = 0
    refused_by_class: dict[str, int] = {}
    # The share of all abnormal cases that were flagged, refused ones included. Without a normal
    # class, the mean over the classes of the share that got the right label.
    sensitivity_all_cases: float | None = None

    def of_test_part(self) -> dict[str, Any]:
        """As cards and a run's summary name them."""
        return {
            "test_refused": self.refused,
            "refused_by_class": self.refused_by_class,
            "sensitivity_all_cases": self.sensitivity_all_cases,
        }


class Scores(Refusals):
    score: float
    interval: tuple[float, float]  # 95%
    metrics: dict[str, float]
    confusion: list[list[int]]  # [truth][prediction], with every near-copy
    count: int  # recordings or patients that were scored
    caveat: str | None = None  # where these rows cannot show what the score claims
    # The score and metrics are means over these, and `confusion` is empty. None if too rare.
    findings: dict[str, "Scores | None"] = {}


@dataclass(frozen=True)
class Scorer:
    """`predictions` always has a row for every recording; `recordings` says which to use.
    A row of NaN is a recording that got no label, and is left out."""

    labels: Labels
    metric: Metric
    normal: int | None  # the class without a finding, where that is known
    sensitivity: float | None = None  # the share of all other classes that must be flagged
    worst_shares: tuple[float, ...] = (0.5, 1.0)  # the blends that pooling tries, beside the mean

    @property
    def questions(self) -> tuple["Scorer", ...]:
        """Itself, or a scorer of two classes for each finding."""
        return (self,)

    def classify(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        pooled = self._pool(predictions, recordings, decision)
        weighted = decision.weigh(pooled.probabilities, self.labels.by_patient)
        return replace(pooled, probabilities=weighted)

    def fit_decision(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        """The pooling and class weights that serve the metric best on these recordings.

        With `start`, its pooling is kept, and its weights move as far as the evidence goes.
        """
        return self._calibrate(predictions, recordings, start)[0]

    def fit_for_both_uses(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        """As `fit_decision`, with thresholds for one recording and for a pooled patient."""
        own = self.fit_decision(predictions, recordings, start)
        if labels := self.labels.in_other_unit():
            other = replace(self, labels=labels).fit_decision(predictions, recordings, start)
            single, pooled = (other, own) if self.labels.by_patient else (own, other)
            return replace(
                pooled, class_weights=single.class_weights, patient_weights=pooled.class_weights
            )
        if self.labels.by_patient:  # each patient has one recording
            return replace(own, patient_weights=own.class_weights)
        if start and start.patient_weights:  # nothing here speaks for them, so they move alike
            moved = np.divide(own.class_weights, np.maximum(start.class_weights, 1e-30))
            weights = moved * start.patient_weights
            return replace(own, patient_weights=tuple((weights / weights.max()).tolist()))
        return own

    def doubt_of_sensitivity(self, recordings: np.ndarray) -> str | None:
        """A warning, if these recordings hold too few abnormal cases to promise it."""
        if self.sensitivity is None or self.normal is None:
            return None
        labels, units = self.labels, self.labels.units(recordings)
        abnormal = units[labels.label[units] != self.normal]
        if not len(abnormal):
            return "There is no abnormal case to set --sensitivity by."
        return too_few_cases(labels.group[abnormal], labels.weight[abnormal], self.sensitivity)

    def smoothed(
        self, variants: Sequence[np.ndarray], recordings: np.ndarray
    ) -> LabelledPredictions:
        """The rows of a smoothed score, in which a case near the threshold counts partly as right
        and partly as wrong. It is close to the plain score, and has less noise.

        `variants` are the predictions and, with --robust, those under distortions.
        """
        decision, slope = self._calibrate(variants[0], recordings)
        rows = LabelledPredictions.joined(
            [self.classify(v, recordings, decision) for v in variants]
        )
        return rows if self.metric.name == "auc" else rows.shared_out(SHARPNESS * slope)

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

    def scores(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> Scores | None:
        """None if no recording got a label."""
        labelled = self.classify(predictions, recordings, decision)
        return self.scores_of(labelled, recordings) if len(labelled.labels) else None

    def by_finding(
        self, labelled: LabelledPredictions, recordings: np.ndarray
    ) -> dict[str, Scores | None]:
        return {}

    def scores_of(self, labelled: LabelledPredictions, recordings: np.ndarray) -> Scores:
        """`labelled` is what `classify` made of `recordings`."""
        findings = self.by_finding(labelled, recordings)
        return Scores(
            score=self.metric.score(labelled),
            interval=interval(self.metric, labelled),
            metrics=summarise(labelled, self.normal),
            confusion=[] if findings else labelled.confusion().astype(int).tolist(),
            count=len(np.unique(self.labels.unit[labelled.recordings])),
            caveat=self._caveat(labelled),
            findings=findings,
            **dict(self.refusals(labelled, recordings)),
        )

    def refusals(self, labelled: LabelledPredictions, recordings: np.ndarray) -> Refusals:
        labels, units = self.labels, self.labels.units(recordings)
        tally = partial(np.bincount, minlength=len(labels.classes))
        refused = tally(labels.label[units]) - tally(labelled.labels)
        cases = tally(labels.label[units], labels.weight[units])
        found = labelled.confusion(labelled.weights)
        if self.normal is None:
            sensitivity = np.mean(found.diagonal()[cases > 0] / cases[cases > 0])
        else:
            abnormal = np.arange(len(cases)) != self.normal
            flagged, total = found[np.ix_(abnormal, abnormal)].sum(), cases[abnormal].sum()
            sensitivity = flagged / total if total else None
        return Refusals(
            refused=int(refused.sum()),
            refused_by_class=dict(zip(labels.classes, refused.tolist(), strict=True)),
            sensitivity_all_cases=sensitivity,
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

    def _calibrate(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> tuple[Decision, float]:
        """The decision, and the slope that calibrates its probabilities."""
        fits = []
        if start:
            weights_now = start.weights(self.labels.by_patient)
            start = replace(start, class_weights=weights_now, patient_weights=None)
        for decision in [start] if start else self._poolings():
            pooled = self._pool(predictions, recordings, decision)
            loss, weights, slope = self._class_weights(pooled, start)
            # Without normal cases, flagging everything would cost nothing.
            if self.sensitivity and self.normal is not None and self.normal in pooled.labels:
                weights[self.normal] = self._normal_weight(pooled, weights, self.normal)
            scaled = tuple((weights / weights.max()).tolist())
            fits.append((loss, replace(decision, class_weights=scaled), slope))
        return min(fits, key=lambda fit: fit[0])[1:]

    def _poolings(self) -> list[Decision]:
        even = (1.0,) * len(self.labels.classes)
        if not self.labels.by_patient:
            return [Decision(even)]
        normal = range(len(even)) if self.normal is None else [self.normal]
        blends = product(normal, self.worst_shares)
        return [Decision(even), *(Decision(even, n, worst_share=share) for n, share in blends)]

    def _pool(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        recordings = recordings[np.isfinite(predictions[recordings, 0])]
        labels, probabilities = self.labels, predictions[recordings].astype(np.float64)
        if labels.by_patient and len(recordings):
            order = np.argsort(labels.person[recordings], kind="stable")
            starts = np.unique(labels.person[recordings][order], return_index=True)[1]
            probabilities = decision.pool_each(probabilities[order], starts)
            recordings = recordings[order][starts]
        return LabelledPredictions(
            labels.label[recordings],
            probabilities,
            labels.group[recordings],
            recordings,
            labels.source[recordings],
            labels.weight[recordings],
        )

    def _class_weights(self, pooled: LabelledPredictions, start: Decision | None) -> Fit:
        return fit_class_weights(pooled, self.metric, start.class_weights if start else None)

    def _normal_weight(
        self, pooled: LabelledPredictions, weights: np.ndarray, normal: int
    ) -> float:
        assert self.sensitivity is not None
        return weight_for_sensitivity(pooled, weights, normal, self.sensitivity)
