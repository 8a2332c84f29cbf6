"""Gaussian naive Bayes."""

import numpy as np
from sklearn.naive_bayes import GaussianNB

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.parameters import Params, Range


class Bayes(EstimatorModel):
    def graph(self, inputs: Tensor) -> Tensor:
        means, variances = self.estimator.theta_, self.estimator.var_
        offset = np.log(self.estimator.class_prior_) - 0.5 * np.log(variances).sum(axis=1)
        squares = tf.square(inputs - means.astype(np.float32))
        distance = tf.reduce_sum(squares * (0.5 / variances).astype(np.float32), axis=1)
        return tf.nn.softmax(offset[None].astype(np.float32) - distance[None])


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    estimator = GaussianNB(var_smoothing=params["smoothing"])
    return Bayes(estimator.fit(training.inputs, training.labels, training.weights))


BAYES = Family(
    "bayes",
    "Naive Bayes",
    reads="vector",
    parameters={"smoothing": Range(0.01, 1e-3, 1.0, log=True, limits=(1e-6, 10))},
    fit=fit,
    share=0.1,
)
