"""The training loop of the Keras families."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import log_softmax
from sklearn.model_selection import GroupShuffleSplit

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.models.base import Model, TrainingSet, learning_curve
from pcgsearch.models.clock import require_time
from pcgsearch.models.networks.graph_trainer import GraphTrainer
from pcgsearch.models.networks.numpy_engine.optimizers import OPTIMIZERS
from pcgsearch.models.networks.outputs import logit_count, probabilities, probabilities_graph
from pcgsearch.models.networks.trainer import Trainer, Weights
from pcgsearch.models.parameters import Params
from pcgsearch.process import global_seed

# (inputs of shape (batch, 1, time, channels), params) to (batch, features)
Body = Callable[[Tensor, Params], Tensor]

ROUNDS = 10  # points on the learning curve, and chances to stop early
PATIENCE = 3  # rounds
WARM_UP = 0.1  # share of the steps
SCHEDULE_KEYS = ("steps", "epochs", "learning_rate", "early_stopping", "optimizer")


def assemble(body: Body, params: Params, shape: tuple[int, ...], n_classes: int, seed: int) -> Any:
    """The Keras model, from windows to logits."""
    with global_seed(seed):  # each layer draws its own seed as it is made
        inputs = keras.Input(shape)
        # At a height of 1, convolutions convert without the reshapes that stop batch norm folding.
        features = body(keras.layers.Reshape((1, *shape))(inputs), params)
        logits = keras.layers.Dense(n_classes)(keras.layers.Dropout(params["dropout"])(features))
        return keras.Model(inputs, logits)


@lru_cache(maxsize=3)
def _trainer(body: Body, layout: tuple[tuple[str, Any], ...], numpy: bool, *rest: Any) -> Trainer:
    params = dict(layout)
    network = assemble(body, params, *rest)
    if numpy:  # imported late, as Numba takes a while and most commands train nothing
        from pcgsearch.models.networks.numpy_engine.trainer import NumpyTrainer
        from pcgsearch.models.networks.numpy_engine.translation import Unsupported

        with suppress(Unsupported):
            return NumpyTrainer(network)
    return GraphTrainer(network, params["batch"])


class Network(Model):
    def __init__(
        self, trainer: Trainer, weights: Weights, curve: dict[str, Any], has_findings: bool = False
    ) -> None:
        self._has_findings = has_findings
        self._trainer = trainer  # shared with the other folds
        self._weights = weights
        self._curve = curve

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return probabilities(self._trainer.logits(self._weights, inputs), self._has_findings)

    def graph(self, inputs: Tensor) -> Tensor:
        network = self._trainer.network
        # As constants, the weights need no freezing, and no other fold can replace them.
        constants = list(zip(network.weights, self._weights, strict=True))
        # Unrolled, a recurrent layer needs no loop op, and so runs on TFLite Micro too.
        recurrent = [layer for layer in network.layers if hasattr(layer, "unroll")]
        try:
            for layer in recurrent:
                layer.unroll = True
            with keras.StatelessScope(constants):
                return probabilities_graph(network(inputs, training=False), self._has_findings)
        finally:
            for layer in recurrent:
                layer.unroll = False

    def details(self, input_names: list[str]) -> dict[str, Any]:
        return self._curve


def _hold_out(training: TrainingSet, seed: int) -> np.ndarray:
    """Windows of whole groups to stop early on; none if the rest would lack a class."""
    held = np.zeros(len(training.labels), bool)
    if len(np.unique(training.groups)) >= 5:
        splitter = GroupShuffleSplit(n_splits=1, test_size=0.15, random_state=seed)
        held[next(splitter.split(held, groups=training.groups))[1]] = True
    if not np.array_equal(np.unique(training.labels[~held]), np.unique(training.labels)):
        held[:] = False
    return held


def _held_out_loss(logits: np.ndarray, training: TrainingSet, held: np.ndarray) -> float:
    labels = training.labels[held]
    logs = log_softmax(logits.reshape(*labels.shape, -1), axis=-1)
    right = np.take_along_axis(logs, labels[..., None], axis=-1)[..., 0]
    return float(np.average(-right, weights=training.weights[held]))


def learning_rates(peak: float, steps: int) -> np.ndarray:
    progress = (np.arange(steps) + 0.5) / steps
    rates = peak * np.minimum(progress / WARM_UP, 1) * (1 + np.cos(np.pi * progress)) / 2
    return rates.astype(np.float32)


def fit_network(body: Body, params: Params, training: TrainingSet, seed: int) -> Model:
    from pcgsearch.models.networks.batches import Batches  # late, since it needs Numba

    inputs, labels, n_classes = training.inputs, training.labels, logit_count(training)
    layout = tuple(item for item in params.items() if item[0] not in SCHEDULE_KEYS)
    numpy = params["optimizer"] in OPTIMIZERS and not tf.config.get_visible_devices("GPU")
    trainer = _trainer(body, layout, numpy, inputs.shape[1:], n_classes, seed)

    held = _hold_out(training, seed) if params["early_stopping"] else np.zeros(len(labels), bool)
    steps = math.ceil(params["epochs"] * len(labels) / params["batch"]) or params["steps"]
    batches = Batches(training, held, params["batch"], seed)
    rates = learning_rates(params["learning_rate"], steps)
    trainer.start(params["optimizer"], seed)

    ends: list[int] = []
    losses: list[float] = []
    best_weights = None
    for span in np.array_split(np.arange(steps), min(ROUNDS, steps)):
        started = time.monotonic()
        chunks = batches.draw(rates[span])
        loss = sum(trainer.train(*chunk) * len(chunk[0]) for chunk in chunks) / len(span)
        if not math.isfinite(loss):
            raise FloatingPointError("training diverged: the learning rate is too high")
        if held.any():
            weights = trainer.weights()
            loss = _held_out_loss(trainer.logits(weights, inputs[held]), training, held)
            if loss < min(losses, default=math.inf):
                best_weights = weights
        ends.append(span[-1] + 1)
        losses.append(loss)
        if held.any() and len(losses) - 1 - np.argmin(losses) >= PATIENCE:
            break
        if len(losses) > 1:  # the first round may include the tracing
            require_time((time.monotonic() - started) * (steps - ends[-1]) / len(span))
    curve = learning_curve("step", "held-out loss" if held.any() else "training loss", ends, losses)
    return Network(trainer, best_weights or trainer.weights(), curve, training.has_findings)
