"""Class weights that count rows as evidence. Stored scores rest on them, so never change them."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import Fit, fit_class_weights


def fit_class_weights_by_row(
    pooled: LabelledPredictions, metric: Metric, start: Sequence[float] | None
) -> Fit:
    """As `fit_class_weights`, which counts groups and shrinks the weights more."""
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
