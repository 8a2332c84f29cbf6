"""Support vector machines, one against one."""

from itertools import combinations

import numpy as np
from scipy.special import expit
from sklearn.svm import SVC

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.ops import dense
from pcgsearch.models.parameters import Choice, Params, Range

# A pair's vote is sigmoid(SHARPNESS * margin), and a class's odds are the product of its votes.
# Platt scaling would cost five more fits, on folds that ignore patients.
SHARPNESS = 2.5
VOTE_FLOOR = 1e-6
DEGREES = {"quadratic": 2, "cubic": 3}


class Svm(EstimatorModel):
    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.estimator.classes_)), 2))

    @property
    def _sign(self) -> float:
        """Makes a positive margin favour a pair's first class; scikit-learn flips it for two."""
        return -SHARPNESS if len(self._pairs) == 1 else SHARPNESS

    @property
    def _tally(self) -> np.ndarray:
        """(2 * pairs, classes): whom each vote is for, and then whom each opposite vote is for."""
        return np.eye(len(self.estimator.classes_))[np.array(self._pairs).T.ravel()]

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        margins = self._sign * self.estimator.decision_function(inputs).reshape(len(inputs), -1)
        odds = np.exp(np.log(expit(np.hstack([margins, -margins])) + VOTE_FLOOR) @ self._tally)
        return odds / odds.sum(axis=1, keepdims=True)

    def graph(self, inputs: Tensor) -> Tensor:
        svc = self.estimator
        # In libsvm's order, class by class, the sum grows to thousands before it cancels, and
        # float32 loses the margin.
        order = np.random.default_rng(0).permutation(len(svc.support_vectors_))
        vectors, weights = (
            svc.support_vectors_[order],
            self._sign * self._pair_coefficients()[order],
        )
        bias = self._sign * svc.intercept_
        if svc.kernel == "linear":
            margins = dense(inputs, vectors.T @ weights, bias)
        else:
            margins = dense(self._kernel(inputs, vectors), weights, bias)
        votes = tf.sigmoid(tf.concat([margins, -margins], axis=1))
        return tf.nn.softmax(dense(tf.math.log(votes + VOTE_FLOOR), self._tally))

    def _kernel(self, inputs: Tensor, vectors: np.ndarray) -> Tensor:
        gamma = self.estimator.gamma
        if self.estimator.kernel == "poly":
            base = dense(inputs, gamma * vectors.T, np.ones(len(vectors)))
            return tf.square(base) if self.estimator.degree == 2 else tf.square(base) * base
        cross = dense(inputs, 2 * gamma * vectors.T, -gamma * (vectors**2).sum(axis=1))
        return tf.exp(cross - gamma * tf.reduce_sum(tf.square(inputs), axis=1, keepdims=True))

    def _pair_coefficients(self) -> np.ndarray:
        """(support vectors, pairs), from libsvm's packed layout."""
        svc = self.estimator
        ends = np.cumsum(svc.n_support_)
        rows = [slice(end - count, end) for end, count in zip(ends, svc.n_support_, strict=True)]
        coefficients = np.zeros((ends[-1], len(self._pairs)))
        for pair, (first, second) in enumerate(self._pairs):
            coefficients[rows[first], pair] = svc.dual_coef_[second - 1, rows[first]]
            coefficients[rows[second], pair] = svc.dual_coef_[first, rows[second]]
        return coefficients


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    kernel = params["kernel"]
    estimator = SVC(
        C=params["c"],
        kernel={"linear": "linear", "gaussian": "rbf"}.get(kernel, "poly"),
        degree=DEGREES.get(kernel, 1),
        gamma=params["gamma"] / training.inputs.shape[1],
        coef0=1.0,
        decision_function_shape="ovo",
        max_iter=100_000,  # a linear kernel with a large C can otherwise run for minutes
    )
    return Svm(estimator.fit(training.inputs, training.labels, training.weights))


SVM = Family(
    "svm",
    "Support vector machine",
    reads="vector",
    parameters={
        "kernel": Choice("gaussian", ("linear", "quadratic", "cubic", "gaussian")),
        "c": Range(3.0, 0.1, 30.0, log=True, limits=(1e-4, 1e4)),
        # In units of 1 / features, so 1 is a kernel scale of the root of their number.
        "gamma": Range(1.0, 0.1, 3.0, log=True, limits=(1e-3, 100), when=("kernel", "gaussian")),
    },
    fit=fit,
    share=1.5,
    max_windows=2500,  # fitting takes quadratic time
)
