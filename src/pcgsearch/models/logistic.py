"""Logistic regression."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from pcgsearch.features.backend import Tensor
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.ops import softmax_layer
from pcgsearch.models.parameters import Params, Range


class Logistic(EstimatorModel):
    def graph(self, inputs: Tensor) -> Tensor:
        return softmax_layer(inputs, self.estimator.coef_.T, self.estimator.intercept_)


def fit_logistic(
    inputs: np.ndarray, labels: np.ndarray, weights: np.ndarray, c: float
) -> LogisticRegression:
    """`c` multiplies the loss, so it can go into the weights: scikit-learn 1.10 deprecates `C`
    for a parameter that earlier releases lack."""
    return LogisticRegression(max_iter=200, tol=1e-3).fit(inputs, labels, c * weights)


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    return Logistic(fit_logistic(training.inputs, training.labels, training.weights, params["c"]))


LOGISTIC = Family(
    "logistic",
    "Logistic regression",
    reads="vector",
    parameters={"c": Range(0.1, 1e-3, 30.0, log=True, limits=(1e-6, 1e6))},
    fit=fit,
    share=0.5,
)
