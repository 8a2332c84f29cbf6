"""Random forests and extremely randomised trees."""

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.parameters import Choice, Params, Range


class Forest(EstimatorModel):
    def graph(self, inputs: Tensor) -> Tensor:
        """Walks all trees at once, a level per round. A leaf is its own child, so it stays put."""
        trees = [estimator.tree_ for estimator in self.estimator.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        offsets = np.repeat(roots, [tree.node_count for tree in trees])

        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(tree, field) for tree in trees])

        leaf = joined("children_left") < 0
        left, right = (
            tf.constant(np.where(leaf, np.arange(len(leaf)), joined(side) + offsets), tf.int32)
            for side in ("children_left", "children_right")
        )
        features = tf.constant(np.where(leaf, 0, joined("feature")), tf.int32)
        thresholds = tf.constant(joined("threshold"), tf.float32)
        nodes, values = tf.constant(roots, tf.int32), tf.reshape(inputs, [-1])
        for _ in range(max(tree.max_depth for tree in trees)):
            above = tf.gather(values, tf.gather(features, nodes)) > tf.gather(thresholds, nodes)
            nodes = tf.where(above, tf.gather(right, nodes), tf.gather(left, nodes))
        shares = tf.gather(joined("value")[:, 0].astype(np.float32), nodes)
        return tf.reduce_mean(shares, axis=0, keepdims=True)


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    kind = RandomForestClassifier if params["splits"] == "best" else ExtraTreesClassifier
    estimator = kind(
        params["trees"],
        max_depth=params["depth"],
        min_samples_leaf=params["leaf"],
        random_state=seed,
    )
    return Forest(estimator.fit(training.inputs, training.labels, training.weights))


FOREST = Family(
    "forest",
    "Random forest",
    reads="vector",
    parameters={
        "splits": Choice("random", ("best", "random")),
        "trees": Range(60, 16, 100, log=True, limits=(1, 2000)),
        "depth": Range(12, 5, 14, limits=(1, 64)),
        "leaf": Range(3, 1, 16, log=True, limits=(1, 1000)),
    },
    fit=fit,
    micro=False,
    share=0.6,
    max_windows=4000,
)
