"""Logistic regression."""

from sklearn.linear_model import LogisticRegression

from pcgsearch.features.backend import Tensor
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.ops import softmax_layer
from pcgsearch.models.parameters import Params, Range


class Logistic(EstimatorModel):
    def graph(self, inputs: Tensor) -> Tensor:
        return softmax_layer(inputs, self.estimator.coef_.T, self.estimator.intercept_)


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    estimator = LogisticRegression(C=params["c"], max_iter=200, tol=1e-3)
    return Logistic(estimator.fit(training.inputs, training.labels, training.weights))


LOGISTIC = Family(
    "logistic",
    "Logistic regression",
    reads="vector",
    parameters={"c": Range(0.1, 1e-3, 30.0, log=True, limits=(1e-6, 1e6))},
    fit=fit,
    share=0.5,
)
