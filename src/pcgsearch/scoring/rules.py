"""Applies and fits the rule of one question: its pooling of recordings, and its thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pcgsearch.runtime.inference.decision import Rule
from pcgsearch.scoring.labels import Labels, Question
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import Fit, fit_class_weights, weight_for_sensitivity

FitClassWeights = Callable[[LabelledPredictions, Metric, Sequence[float] | None], Fit]
FitNormalWeight = Callable[[LabelledPredictions, np.ndarray, int, float], float]


@dataclass(frozen=True)
class Answers:
    """What a model said to one question, about some recordings."""

    labels: Labels
    question: Question
    probabilities: np.ndarray  # (all recordings, classes); NaN for one that got no label
    recordings: np.ndarray

    def pooled(self, rule: Rule) -> LabelledPredictions:
        """A row for each unit that was examined and got a label, before the thresholds."""
        labels, recordings = self.labels, self.question.examined(self.recordings)
        recordings = recordings[np.isfinite(self.probabilities[recordings, 0])]
        probabilities = self.probabilities[recordings].astype(np.float64)
        if labels.by_patient and len(recordings):
            order = np.argsort(labels.person[recordings], kind="stable")
            starts = np.unique(labels.person[recordings][order], return_index=True)[1]
            probabilities = rule.pool(probabilities[order], starts)
            recordings = recordings[order][starts]
        return LabelledPredictions(
            self.question.label[recordings],
            probabilities,
            labels.group[recordings],
            recordings,
            labels.source[recordings],
            labels.weight[recordings],
            np.full(len(recordings), labels.questions.index(self.question)),
        )

    def classified(self, rule: Rule) -> LabelledPredictions:
        pooled = self.pooled(rule)
        weighted = rule.weigh(pooled.probabilities, self.labels.by_patient)
        return replace(pooled, probabilities=weighted)


class FittedRule(NamedTuple):
    rule: Rule
    loss: float
    slope: float  # calibrates the probabilities that the rule gives


@dataclass(frozen=True)
class Fitting:
    """A way to fit rules. The scores of runs in earlier formats rest on other ways."""

    worst_shares: tuple[float, ...] = (0.5, 1.0)  # the blends that pooling tries, beside the mean
    class_weights: FitClassWeights = fit_class_weights
    normal_weight: FitNormalWeight = weight_for_sensitivity

    def fit(self, answers: Answers, metric: Metric, start: Rule | None = None) -> FittedRule:
        """The pooling and class weights that serve the metric best, in the labels' unit.

        With `start`, its pooling is kept, and its weights move as far as the evidence goes.
        """
        if start:
            weights = start.weights(answers.labels.by_patient)
            return self._weighted(replace(start, patient_weights=None), answers, metric, weights)
        fits = [self._weighted(pooling, answers, metric) for pooling in self._poolings(answers)]
        return min(fits, key=lambda fit: fit.loss)

    def fit_for_both_uses(self, answers: Answers, metric: Metric, start: Rule | None) -> Rule:
        """Fits a rule with thresholds for one recording and for a pooled patient."""
        labels = answers.labels
        if labels.can_pool(answers.question):
            units = (replace(labels, by_patient=False), replace(labels, by_patient=True))
            single, pooled = (
                self.fit(replace(answers, labels=unit), metric, start).rule for unit in units
            )
            return replace(
                pooled, class_weights=single.class_weights, patient_weights=pooled.class_weights
            )
        own = self.fit(answers, metric, start).rule
        if labels.by_patient:  # each patient has one recording
            return replace(own, patient_weights=own.class_weights)
        if start and start.patient_weights:  # nothing here speaks for them, so they move alike
            moved = np.divide(own.class_weights, np.maximum(start.class_weights, 1e-30))
            return replace(own, patient_weights=_scaled(moved * start.patient_weights))
        return own

    def _poolings(self, answers: Answers) -> list[Rule]:
        question = answers.question
        even = (1.0,) * len(question.classes)
        if not answers.labels.by_patient:
            return [Rule(even)]
        normal = range(len(even)) if question.normal is None else [question.normal]
        blends = product(normal, self.worst_shares)
        return [Rule(even), *(Rule(even, index, worst_share=share) for index, share in blends)]

    def _weighted(
        self, pooling: Rule, answers: Answers, metric: Metric, start: Sequence[float] | None = None
    ) -> FittedRule:
        pooled = answers.pooled(pooling)
        loss, weights, slope = self.class_weights(pooled, metric, start)
        normal, sensitivity = answers.question.normal, answers.question.sensitivity
        # Without normal cases, flagging everything would cost nothing.
        if sensitivity and normal is not None and normal in pooled.labels:
            weights[normal] = self.normal_weight(pooled, weights, normal, sensitivity)
        return FittedRule(replace(pooling, class_weights=_scaled(weights)), loss, slope)


def _scaled(weights: np.ndarray) -> tuple[float, ...]:
    return tuple((weights / weights.max()).tolist())
