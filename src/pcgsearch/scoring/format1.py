"""The thresholds of format 1 runs, on which their stored scores rest. Never change them."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rules import Fitting
from pcgsearch.scoring.thresholds import Fit, fit_class_weights, tipping_weights


def _class_weights(
    pooled: LabelledPredictions, metric: Metric, start: Sequence[float] | None
) -> Fit:
    """Format 1 shrank class weights less, and counted rows as evidence, not groups."""
    if start or len(np.unique(pooled.labels)) < pooled.n_classes:
        return fit_class_weights(pooled, metric, start)
    worth = metric.row_weights(pooled.labels, pooled.sources)
    worth = (worth / worth.mean())[:, None]
    truth = np.eye(pooled.n_classes)[pooled.labels]
    logs = np.log(np.maximum(pooled.probabilities, 1e-4))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        slope, bias = point[0], point[1:]
        fitted = log_softmax(slope * logs + bias, axis=1)
        error = worth * (np.exp(fitted) - truth)
        value = -(worth * truth * fitted).sum() + (bias**2).sum() / 2
        return value, np.append((error * logs).sum(), error.sum(axis=0) + bias)

    bounds = [(0.2, 10.0)] + [(None, None)] * pooled.n_classes
    best = minimize(loss, np.append(1.0, np.zeros(pooled.n_classes)), jac=True, bounds=bounds)
    return Fit(float(best.fun), np.exp(best.x[1:] / best.x[0]), float(best.x[0]))


def _lenient_normal_weight(
    pooled: LabelledPredictions, weights: np.ndarray, normal: int, sensitivity: float
) -> float:
    """Format 1 met a sensitivity on the rows that it saw, with no allowance for new ones."""
    abnormal = pooled.probabilities[pooled.labels != normal]
    tipping = np.sort(tipping_weights(abnormal, weights, normal))
    missed = min(int((1 - sensitivity) * len(tipping) + 1e-9), len(tipping) - 1)
    return min(weights[normal], tipping[missed] * (1 - 1e-6))


FITTING = Fitting(class_weights=_class_weights)
# It fell short of the sensitivity, so it serves only to find the winner of such a run.
LENIENT = Fitting(class_weights=_class_weights, normal_weight=_lenient_normal_weight)
