"""Fits the class weights that act as decision thresholds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, stdtrit

from pcgsearch.runtime.inference.decision import Rule
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.intervals import typical_group_size
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions

CONFIDENCE_LIMIT = 1e-4  # a few confident mistakes must not decide a threshold
# In groups' worth of evidence. With less, thresholds fitted to a few dozen patients do more harm
# than good; but on another device, a large correction is to be expected.
SHRINKAGE, REFIT_SHRINKAGE = 4.0, 0.1
LEAST_START = 0.02  # of the largest weight: a few rows could not undo a more extreme start
SMALLEST_WEIGHT = 1e-20  # at which everything is flagged


class Fit(NamedTuple):
    """Class weights, with which softmax(slope * log(weights * p)) is calibrated."""

    loss: float
    weights: np.ndarray
    slope: float


def fit_class_weights(
    pooled: LabelledPredictions, metric: Metric, start: Sequence[float] | None = None
) -> Fit:
    """Fits class weights by log loss, with row weights that match the metric. Being smooth, this
    overfits less than trying every threshold would.

    The weights are shrunk towards `start`, or else towards those that suit a model trained on
    balanced classes. A class that does not occur gets no correction.
    """
    weights = np.array(start or [1.0] * pooled.n_classes)
    if len(np.unique(pooled.labels)) < 2:
        return Fit(0.0, weights, 1.0)
    worth = metric.row_weights(pooled.labels, pooled.sources, pooled.weights)
    worth = worth / worth.mean()
    present = np.unique(pooled.labels[worth > 0])
    truth = pooled.labels[:, None] == present
    logs = np.log(np.maximum(pooled.probabilities[:, present], CONFIDENCE_LIMIT))
    expected = weights[present] if start else worth @ truth
    centre = np.log(expected.clip(min=LEAST_START * expected.max()))
    centre += np.log(weights[present].max()) - centre.max()
    # The rows of one group are hardly more evidence than one of them.
    by_group = np.bincount(pooled.groups, worth)
    strength = (REFIT_SHRINKAGE if start else SHRINKAGE) * (by_group @ by_group) / by_group.sum()

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        slope, shift = point[0], point[1:]
        fitted = log_softmax(slope * (logs + centre + shift), axis=1)
        error = worth[:, None] * (np.exp(fitted) - truth)
        value = -(worth[:, None] * truth * fitted).sum() + strength * (shift @ shift) / 2
        by_slope = (error * (logs + centre + shift)).sum()
        return value, np.append(by_slope, slope * error.sum(axis=0) + strength * shift)

    bounds = [(0.2, 10.0)] + [(None, None)] * len(present)
    best = minimize(loss, np.append(1.0, np.zeros(len(present))), jac=True, bounds=bounds)
    weights[present] = np.exp(centre + best.x[1:])
    return Fit(float(best.fun), weights, float(best.x[0]))


def weight_for_sensitivity(
    pooled: LabelledPredictions, weights: np.ndarray, normal: int, sensitivity: float
) -> float:
    """The normal class's weight, lowered if need be until new abnormal cases are flagged at that
    rate, on average.

    Of n cases, a new one falls below the k-th lowest with chance k / (n + 1). So one more group
    is counted as missed, as in conformal prediction.
    """
    abnormal = pooled.where(pooled.labels != normal)
    if not len(abnormal.labels):
        return weights[normal]
    tipping = tipping_weights(abnormal.probabilities, weights, normal)
    order, total = np.argsort(tipping), abnormal.weights.sum()
    size = typical_group_size(abnormal.groups, abnormal.weights)
    may_miss = (1 - sensitivity) * (total + size) - size + 1e-9
    limit = tipping[order[np.searchsorted(np.cumsum(abnormal.weights[order]), may_miss)]]
    if may_miss < 0:  # too few cases to count on: go below the lowest, by a normal curve's tail
        logs, cases = np.log(tipping), max(total / size, 2)
        mean = np.average(logs, weights=abnormal.weights)
        variance = np.average((logs - mean) ** 2, weights=abnormal.weights)
        reach = stdtrit(cases - 1, min(sensitivity, 0.999)) * math.sqrt(1 + 1 / cases)
        spread = math.sqrt(variance * cases / (cases - 1)) if np.ptp(logs) else 1.0
        limit = min(limit, math.exp(mean - reach * spread))
    return max(min(weights[normal], limit * (1 - 1e-6)), SMALLEST_WEIGHT)


def tipping_weights(probabilities: np.ndarray, weights: np.ndarray, normal: int) -> np.ndarray:
    """For each row, the normal class's weight above which it is called normal."""
    floored = np.maximum(probabilities, 1e-12)
    return np.delete(floored * weights, normal, axis=1).max(axis=1) / floored[:, normal]


def at_threshold(rule: Rule, normal: int, threshold: float) -> Rule:
    """Flags a case if, under `rule`, its likeliest finding has more than this share of the
    probability of that finding and the normal class together. So 0.5 changes nothing."""
    return rule.scaled(_normal_scaled(len(rule.class_weights), normal, threshold))


class Rates(NamedTuple):
    """The answers at each threshold. Near-copies share one count, except in `confusion`."""

    confusion: np.ndarray
    sensitivity: np.ndarray  # flagged, as any finding
    specificity: np.ndarray


def rates_by_threshold(
    labelled: LabelledPredictions, normal: int, thresholds: Sequence[float]
) -> Rates:
    """What `at_threshold` makes of rows that were classified under its `rule`."""
    n = labelled.n_classes
    scales = np.array([_normal_scaled(n, normal, threshold) for threshold in thresholds])
    said = (labelled.probabilities * scales[:, None]).argmax(axis=2)
    counts = [np.bincount(labelled.labels * n + row, minlength=n * n) for row in said]
    healthy = np.where(labelled.labels == normal, labelled.weights, 0)
    ill = labelled.weights - healthy
    return Rates(
        np.reshape(counts, (-1, n, n)),
        (said != normal) @ ill / (ill.sum() or 1),
        (said == normal) @ healthy / (healthy.sum() or 1),
    )


def _normal_scaled(n_classes: int, normal: int, threshold: float) -> np.ndarray:
    return np.where(np.arange(n_classes) == normal, threshold / (1 - threshold), 1.0)


def too_few_cases(groups: np.ndarray, weights: np.ndarray, sensitivity: float) -> Notice | None:
    """A warning, if these abnormal rows cannot promise the sensitivity."""
    cases = weights.sum() / typical_group_size(groups, weights)
    promised = cases / (cases + 1)
    if promised >= sensitivity - 1e-9:
        return None
    needed = "no number of cases can"
    if sensitivity < 1:
        needed = f"that takes {math.ceil(sensitivity / (1 - sensitivity) - 1e-9)}"
    text = (
        f"Too few abnormal cases to promise --sensitivity {sensitivity:g}: the equivalent of "
        f"{cases:.0f} independent ones can promise {promised:.2f}, and {needed}. The threshold is "
        "extrapolated, so check it on more patients."
    )
    return Notice("too_few_cases", text, "grave")
