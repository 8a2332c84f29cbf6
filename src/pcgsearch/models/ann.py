"""Fully connected ReLU networks."""

import math
from typing import Any

from sklearn.neural_network import MLPClassifier

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet, learning_curve
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.ops import dense, softmax_layer
from pcgsearch.models.parameters import Choice, Params, Range

BATCH = 128


class Ann(EstimatorModel):
    def graph(self, inputs: Tensor) -> Tensor:
        *hidden, output = zip(self.estimator.coefs_, self.estimator.intercepts_, strict=True)
        for weights, bias in hidden:
            inputs = tf.nn.relu(dense(inputs, weights, bias))
        return softmax_layer(inputs, *output)

    def details(self, input_names: list[str]) -> dict[str, Any]:
        losses = self.estimator.loss_curve_
        return learning_curve("epoch", "training loss", range(1, len(losses) + 1), losses)


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    if params["shape"] == "free":
        layers = [params["width"]] * params["depth"]
    else:
        layers = [int(width) for width in params["shape"].split("-")]
    count = len(training.labels)
    epochs = math.ceil(params["steps"] / math.ceil(count / BATCH))
    estimator = MLPClassifier(
        layers,
        alpha=params["l2"],
        batch_size=min(BATCH, count),
        learning_rate_init=params["learning_rate"],
        max_iter=epochs,
        n_iter_no_change=epochs,
        random_state=seed,
    )
    return Ann(estimator.fit(training.inputs, training.labels, training.weights))


ANN = Family(
    "ann",
    "Fully connected network",
    reads="vector",
    parameters={
        "shape": Choice("100", ("10", "25", "100", "10-10", "10-10-10", "free")),
        "width": Range(64, 8, 192, log=True, limits=(1, 2048), when=("shape", "free")),
        "depth": Range(2, 1, 3, limits=(1, 8), when=("shape", "free")),
        "l2": Range(0.1, 1e-3, 3.0, log=True, limits=(1e-8, 100)),
        "learning_rate": Range(3e-3, 1e-3, 1e-2, log=True, limits=(1e-5, 1)),
        "steps": Range(500, 200, 1200, log=True, limits=(1, 1_000_000)),
    },
    fit=fit,
    int8=True,
    share=1.5,
)
