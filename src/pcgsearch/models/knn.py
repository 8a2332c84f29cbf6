"""Nearest neighbours: fine (k = 1), medium (k = 10), and weighted by inverse squared distance."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.ops import dense
from pcgsearch.models.parameters import Choice, Params

DISTANCE_FLOOR = 1e-3  # squared; a window that is in the training set is at distance 0


class Knn(Model):
    def __init__(self, training: TrainingSet, k: int, weighted: bool) -> None:
        self.points = training.inputs
        # A neighbour's vote carries its weight, or the commonest class would win most votes.
        self.votes = np.eye(training.n_classes)[training.labels] * training.weights[:, None]
        self.k = min(k, len(self.points))
        self.weighted = weighted
        self.index = NearestNeighbors(n_neighbors=self.k, algorithm="brute").fit(self.points)

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        distances, nearest = self.index.kneighbors(inputs)
        votes = self.votes[nearest]
        if self.weighted:
            votes = votes / (distances[..., None] ** 2 + DISTANCE_FLOOR)
        return votes.sum(axis=1) / votes.sum(axis=(1, 2))[:, None]

    def graph(self, inputs: Tensor) -> Tensor:
        closeness = dense(inputs, self.points.T, -0.5 * (self.points**2).sum(axis=1))
        nearest = tf.math.top_k(closeness[0], self.k).indices
        votes = tf.gather(self.votes.astype(np.float32), nearest)
        if self.weighted:  # measured anew: the ranking's shortcut is too coarse for close points
            offsets = tf.gather(self.points, nearest) - inputs
            votes /= tf.reduce_sum(tf.square(offsets), axis=1, keepdims=True) + DISTANCE_FLOOR
        totals = tf.reduce_sum(votes, axis=0, keepdims=True)
        return totals / tf.reduce_sum(totals)


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    variant = params["variant"]
    return Knn(training, 1 if variant == "fine" else 10, weighted=variant == "weighted")


KNN = Family(
    "knn",
    "Nearest neighbours",
    reads="vector",
    parameters={"variant": Choice("weighted", ("fine", "medium", "weighted"))},
    fit=fit,
    micro=False,
    share=0.2,
    max_windows=4000,
)
