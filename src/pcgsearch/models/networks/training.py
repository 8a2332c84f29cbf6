"""The training loop of the Keras families.

Keras's own fit() spends longer per step in Python than these small networks spend computing, and
is traced anew for every fold. This loop runs in the graph and is traced once per architecture.
"""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.model_selection import GroupShuffleSplit

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.models.base import Model, TrainingSet, learning_curve
from pcgsearch.models.clock import require_time
from pcgsearch.models.parameters import Params
from pcgsearch.process import global_seed

# (inputs of shape (batch, 1, time, channels), params) to (batch, features)
Body = Callable[[Tensor, Params], Tensor]

ROUNDS = 10  # points on the learning curve, and chances to stop early
PATIENCE = 3  # rounds
WARM_UP = 0.1  # share of the steps
LABEL_SMOOTHING = 0.05
SCHEDULE_KEYS = ("steps", "epochs", "learning_rate", "early_stopping")


def _assemble(body: Body, params: Params, shape: tuple[int, ...], n_classes: int) -> Any:
    inputs = keras.Input(shape)
    # With a height of 1, convolutions convert without the reshapes that stop batch norm folding.
    features = body(keras.layers.Reshape((1, *shape))(inputs), params)
    logits = keras.layers.Dense(n_classes)(keras.layers.Dropout(params["dropout"])(features))
    return keras.Model(inputs, logits)


def _optimizer(name: str) -> Any:
    if name == "sgd":
        return keras.optimizers.SGD(momentum=0.9, nesterov=True)
    if name == "adamw":
        return keras.optimizers.AdamW(weight_decay=0.05)
    return keras.optimizers.get(name)


class _Trainer:
    """One architecture, traced, and able to start again from its first weights."""

    def __init__(
        self, body: Body, params: Params, shape: tuple[int, ...], n_classes: int, seed: int
    ) -> None:
        with global_seed(seed):  # each layer draws its own seed as it is made
            self.network = _assemble(body, params, shape, n_classes)
        self._optimizer = _optimizer(params["optimizer"])
        self._optimizer.build(self.network.trainable_variables)
        self._variables = [*self.network.variables, *self._optimizer.variables]
        self._initial = [variable.numpy() for variable in self._variables]
        windows = tf.TensorSpec([None, *shape])
        draws = tf.TensorSpec([None, params["batch"]], tf.int32)
        signature = [windows, tf.TensorSpec([None, n_classes]), draws, draws, tf.TensorSpec([None])]
        self.train = tf.function(self._train, input_signature=signature, autograph=False)
        self._logits = tf.function(self.network, input_signature=[windows], autograph=False)

    def reset(self) -> None:
        for variable, value in zip(self._variables, self._initial, strict=True):
            variable.assign(value)

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        batches = np.array_split(inputs, math.ceil(len(inputs) / 64))
        return softmax(np.concatenate([self._logits(batch) for batch in batches]), axis=1)

    def _train(
        self, windows: Tensor, targets: Tensor, picks: Tensor, shifts: Tensor, rates: Tensor
    ) -> Tensor:
        length, channels = windows.shape[1:]
        rows = tf.reshape(windows, [-1, channels])
        weights = self.network.trainable_variables

        def step(index: Tensor, total: Tensor) -> tuple[Tensor, Tensor]:
            # Each window is rotated in time: where it starts in the heartbeat means nothing.
            times = (tf.range(length) + shifts[index][:, None]) % length
            batch = tf.gather(rows, picks[index][:, None] * length + times)
            with tf.GradientTape() as tape:
                logits = self.network(batch, training=True)
                wanted = tf.gather(targets, picks[index])
                loss = tf.reduce_mean(tf.nn.softmax_cross_entropy_with_logits(wanted, logits))
            self._optimizer.learning_rate.assign(rates[index])
            self._optimizer.apply(tape.gradient(loss, weights), weights)
            return index + 1, total + loss

        count = tf.shape(rates)[0]
        _, total = tf.while_loop(lambda i, _: i < count, step, (0, 0.0), parallel_iterations=1)
        return total / tf.cast(count, tf.float32)


@lru_cache(maxsize=3)
def _trainer(body: Body, layout: tuple[tuple[str, Any], ...], *rest: Any) -> _Trainer:
    return _Trainer(body, dict(layout), *rest)


class Network(Model):
    def __init__(self, trainer: _Trainer, curve: dict[str, Any]) -> None:
        self._trainer = trainer  # shared with the other folds, hence the copy of the weights
        self._weights = trainer.network.get_weights()
        self._curve = curve

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        self._trainer.network.set_weights(self._weights)
        return self._trainer.predict(inputs)

    def graph(self, inputs: Tensor) -> Tensor:
        network = self._trainer.network
        with tf.init_scope():
            network.set_weights(self._weights)
        # Unrolled, a recurrent layer needs no loop op, and so runs on TFLite Micro too.
        recurrent = [layer for layer in network.layers if hasattr(layer, "unroll")]
        try:
            for layer in recurrent:
                layer.unroll = True
            return tf.nn.softmax(network(inputs, training=False))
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
    return held & (len(np.unique(training.labels[~held])) == training.n_classes)


def learning_rates(peak: float, steps: int) -> np.ndarray:
    progress = (np.arange(steps) + 0.5) / steps
    rates = peak * np.minimum(progress / WARM_UP, 1) * (1 + np.cos(np.pi * progress)) / 2
    return rates.astype(np.float32)


def fit_network(body: Body, params: Params, training: TrainingSet, seed: int) -> Model:
    inputs, labels, n_classes = training.inputs, training.labels, training.n_classes
    layout = tuple(item for item in params.items() if item[0] not in SCHEDULE_KEYS)
    trainer = _trainer(body, layout, inputs.shape[1:], n_classes, seed)
    trainer.reset()

    held = _hold_out(training, seed) if params["early_stopping"] else np.zeros(len(labels), bool)
    steps = math.ceil(params["epochs"] * len(labels) / params["batch"]) or params["steps"]
    rng = np.random.default_rng(seed)
    chances = training.weights * ~held  # drawing by weight balances the classes
    picks = rng.choice(len(labels), (steps, params["batch"]), p=chances / chances.sum())
    shifts = rng.integers(inputs.shape[1], size=picks.shape)
    schedule = (picks, shifts, learning_rates(params["learning_rate"], steps))
    targets = np.eye(n_classes)[labels] * (1 - LABEL_SMOOTHING) + LABEL_SMOOTHING / n_classes
    data = tf.constant(inputs), tf.constant(targets, tf.float32)

    ends: list[int] = []
    losses: list[float] = []
    best_weights = None
    for span in np.array_split(np.arange(steps), min(ROUNDS, steps)):
        started = time.monotonic()
        loss = float(trainer.train(*data, *(column[span] for column in schedule)))
        if not math.isfinite(loss):
            raise FloatingPointError("training diverged: the learning rate is too high")
        if held.any():
            right = trainer.predict(inputs[held])[np.arange(held.sum()), labels[held]]
            loss = float(np.average(-np.log(right + 1e-7), weights=training.weights[held]))
            if loss < min(losses, default=math.inf):
                best_weights = trainer.network.get_weights()
        ends.append(span[-1] + 1)
        losses.append(loss)
        if held.any() and len(losses) - 1 - np.argmin(losses) >= PATIENCE:
            break
        if len(losses) > 1:  # the first round may include the tracing
            require_time((time.monotonic() - started) * (steps - ends[-1]) / len(span))
    if best_weights is not None:
        trainer.network.set_weights(best_weights)
    y_label = "held-out loss" if held.any() else "training loss"
    return Network(trainer, learning_curve("step", y_label, ends, losses))
