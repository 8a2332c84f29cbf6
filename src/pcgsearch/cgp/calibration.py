"""Turns a network's outputs into logits."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax


def calibrate(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, count: float) -> float:
    """Temperature scaling, which changes no label.

    Targets are softened as by Laplace's rule, so that separable data gives a finite scale.
    """
    n_classes = scores.shape[1]
    per_class = count / n_classes
    targets = (per_class * np.eye(n_classes)[labels] + 1 / (n_classes - 1)) / (per_class + 2)

    def log_loss(log_scale: float) -> float:
        logs = log_softmax(np.exp(log_scale) * scores, axis=1)
        return -float(weights @ (targets * logs).sum(axis=1))

    best = minimize_scalar(log_loss, bounds=(-5, 4), method="bounded", options={"xatol": 0.01})
    return float(np.exp(best.x))
