"""Applies and fits the rule of one question: its pooling of recordings, and its thresholds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pcgsearch.runtime.inference.decision import Rule, Weights
from pcgsearch.scoring.labels import Labels, Question
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import Fit, fit_class_weights, weight_for_sensitivity

MOST_POOLED = 12  # recordings, for which thresholds are fitted; those serve for any more

FitClassWeights = Callable[[LabelledPredictions, Metric, Sequence[float] | None], Fit]
FitNormalWeight = Callable[[LabelledPredictions, np.ndarray, int, float], float]


@dataclass(frozen=True)
class Answers:
    """What a model said to one question, about some recordings."""

    labels: Labels
    question: Question
    probabilities: np.ndarray  # (all recordings, classes); NaN for one that got no label
    recordings: np.ndarray
    at_most: int | None = None  # recordings of a patient that are pooled

    def pooled(self, rule: Rule) -> LabelledPredictions:
        """A row for each unit that was examined and got a label, before the thresholds."""
        labels, recordings = self.labels, self._answered
        probabilities, weights = self.probabilities[recordings], labels.weight[recordings]
        if labels.by_patient and len(recordings):
            members, starts, shares = _pools(self.counts, self.at_most)
            probabilities = rule.pool(probabilities[members].astype(np.float64), starts)
            recordings, weights = recordings[members[starts]], weights[members[starts]] * shares
        return LabelledPredictions(
            self.question.label[recordings],
            probabilities.astype(np.float64),
            labels.group[recordings],
            recordings,
            labels.source[recordings],
            weights,
            np.full(len(recordings), labels.questions.index(self.question)),
        )

    def classified(self, rule: Rule) -> LabelledPredictions:
        pooled = self.pooled(rule)
        weighted = rule.weigh(pooled.probabilities, self.counts if self.labels.by_patient else 0)
        return replace(pooled, probabilities=weighted)

    @cached_property
    def counts(self) -> np.ndarray:
        """How many recordings of each patient got a label."""
        return np.unique(self.labels.person[self._answered], return_counts=True)[1]

    @cached_property
    def _answered(self) -> np.ndarray:
        """The recordings that count. Where patients are scored, each one's are together."""
        recordings = self.question.examined(self.recordings)
        recordings = recordings[np.isfinite(self.probabilities[recordings, 0])]
        if not self.labels.by_patient:
            return recordings
        return recordings[np.argsort(self.labels.person[recordings], kind="stable")]


def _pools(counts: np.ndarray, at_most: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The members of all pools, where each pool starts among them, and its share of its patient.

    A patient with more than `at_most` recordings has a pool for each: that recording, and those
    that follow it round a circle.
    """
    firsts = np.cumsum(counts) - counts
    if at_most is None:
        return np.arange(counts.sum()), firsts, np.ones(len(counts))
    pools, shares = [], []
    for first, count in zip(firsts, counts, strict=True):
        turns = count if count > at_most else 1
        pools += [first + (turn + np.arange(min(count, at_most))) % count for turn in range(turns)]
        shares += [1 / turns] * turns
    return np.concatenate(pools), np.cumsum([0, *map(len, pools[:-1])]), np.array(shares)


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
            return self._weighted(start, answers, metric, weights)
        fits = [self._weighted(pooling, answers, metric) for pooling in self._poolings(answers)]
        return min(fits, key=lambda fit: fit.loss)

    def fit_for_both_uses(self, answers: Answers, metric: Metric, start: Rule | None) -> Rule:
        """Fits a rule with thresholds for one recording, and for a patient with any number."""
        labels = answers.labels
        if labels.can_pool(answers.question):
            alone, patients = (
                replace(answers, labels=replace(labels, by_patient=unit)) for unit in (False, True)
            )
            pooling = start or self.fit(patients, metric).rule
            each = [self.fit(alone, metric, start).rule.class_weights]
            for count in range(2, min(patients.counts.max(initial=0), MOST_POOLED) + 1):
                weights = start.weights_for(count).tolist() if start else None
                fitted = self._weighted(pooling, replace(patients, at_most=count), metric, weights)
                each.append(fitted.rule.class_weights)
            return replace(
                pooling,
                class_weights=each[0],
                weights_by_count=tuple(each[:-1]),
                patient_weights=each[-1],
            )
        if labels.by_patient:  # each patient has one recording
            alone = replace(answers, labels=replace(labels, by_patient=False))
            own = self.fit(alone, metric, start).rule
            return replace(own, patient_weights=own.class_weights)
        own = self.fit(answers, metric, start).rule
        if start and start.patient_weights:  # nothing here speaks for them, so they move alike
            return start.scaled(own.class_weights / np.maximum(start.class_weights, 1e-30))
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
        scaled: Weights = tuple((weights / weights.max()).tolist())
        rule = Rule(scaled, pooling.normal_index, worst_share=pooling.worst_share)
        return FittedRule(rule, loss, slope)
