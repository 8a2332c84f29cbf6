"""The thresholds of format 1 runs, on which their stored scores rest. Never change them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.scoring.thresholds import Fit, tipping_weights


@dataclass(frozen=True)
class Format1Scorer(Scorer):
    """It shrinks class weights less, and counts rows as evidence where `Scorer` counts groups."""

    def _class_weights(self, pooled: LabelledPredictions, start: Decision | None) -> Fit:
        if start or len(np.unique(pooled.labels)) < pooled.n_classes:
            return super()._class_weights(pooled, start)
        worth = self.metric.row_weights(pooled.labels, pooled.sources)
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


@dataclass(frozen=True)
class LenientScorer(Format1Scorer):
    """Format 1 met a sensitivity on the rows that it saw, with no allowance for new ones.
    That fell short, so this serves only to find the winner of such a run."""

    def _normal_weight(
        self, pooled: LabelledPredictions, weights: np.ndarray, normal: int
    ) -> float:
        abnormal = pooled.probabilities[pooled.labels != normal]
        tipping = np.sort(tipping_weights(abnormal, weights, normal))
        missed = min(int((1 - (self.sensitivity or 1)) * len(tipping) + 1e-9), len(tipping) - 1)
        return min(weights[normal], tipping[missed] * (1 - 1e-6))
