"""Fine-tunes a pretrained encoder, under simulated stethoscopes.

The last layer starts as a logistic regression on the frozen features. From a random one, the first
gradients would be noise, and would undo what the encoder knows.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.features.encoder import describe_window, shipped_weights
from pcgsearch.features.encoder_network import SIZES, Size, Weights, encode
from pcgsearch.models.base import Family, Model, TrainingSet, learning_curve
from pcgsearch.models.clock import require_time
from pcgsearch.models.logistic import fit_logistic
from pcgsearch.models.networks.outputs import (
    cross_entropy,
    probabilities,
    probabilities_graph,
    smoothed,
    targets_and_chances,
)
from pcgsearch.models.networks.training import ROUNDS, learning_rates
from pcgsearch.models.parameters import Choice, Params, Range
from pcgsearch.pretrained.distortions import through_stethoscopes, warped_power

BATCH = 24
HEAD_C = 0.03
MOST_HEAD_WINDOWS = 1500


def _features(power: Tensor, weights: Weights, size: Size, training: bool = False) -> Tensor:
    return describe_window(encode(power, weights, size, training), size.bands)


def _logits(power: Tensor, weights: Weights, size: Size, training: bool = False) -> Tensor:
    standardised = (_features(power, weights, size, training) - weights["mean"]) * weights["gain"]
    return tf.matmul(standardised, weights["head"]) + weights["head_bias"]


def _batches(inputs: np.ndarray) -> list[np.ndarray]:
    return np.array_split(inputs, math.ceil(len(inputs) / 64))


@dataclass(frozen=True)
class FineTuned(Model):
    size: Size
    weights: dict[str, np.ndarray]
    curve: dict[str, Any]
    has_findings: bool

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        logits = np.concatenate([self._logits(batch) for batch in _batches(inputs)])
        return probabilities(logits, self.has_findings)

    def graph(self, inputs: Tensor) -> Tensor:
        return probabilities_graph(self._logits(inputs), self.has_findings)

    def _logits(self, windows: Tensor) -> Tensor:
        # The converter folds a reshape away, and then sees that the check has the same front end.
        samples = tf.reshape(windows, [-1, self.size.bands.window])
        return _logits(self.size.bands.power(samples), self.weights, self.size)

    def details(self, input_names: list[str]) -> dict[str, Any]:
        return self.curve


class _Trainer:
    """The training step, traced once for all folds and trials."""

    def __init__(self, size: Size, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._size = size
        self._weights = {name: keras.Variable("zeros", shape) for name, shape in shapes.items()}
        # The states that features are pooled by stay as they were taught.
        fixed = ("mean", "gain", "frames", "frames_bias")
        self._trained = [value for name, value in self._weights.items() if name not in fixed]
        self._optimizer = keras.optimizers.Adam()
        self._optimizer.build(self._trained)
        signature = [[BATCH, 1, size.bands.frames, size.bands.count], [BATCH, None, None], []]
        self.step = tf.function(self._step, list(map(tf.TensorSpec, signature)), autograph=False)

    def start_from(self, weights: Mapping[str, np.ndarray]) -> None:
        for variable in self._optimizer.variables:
            variable.assign(np.zeros(variable.shape))
        for name, value in weights.items():
            self._weights[name].assign(value)

    def weights(self) -> dict[str, np.ndarray]:
        return {name: variable.numpy() for name, variable in self._weights.items()}

    def _step(self, power: Tensor, targets: Tensor, rate: Tensor) -> Tensor:
        with tf.GradientTape() as tape:
            loss = cross_entropy(targets, _logits(power, self._weights, self._size, training=True))
        self._optimizer.learning_rate.assign(rate)
        self._optimizer.apply(tape.gradient(loss, self._trained), self._trained)
        return loss


@lru_cache(maxsize=len(SIZES))
def _trainer(size: Size, shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> _Trainer:
    return _Trainer(size, dict(shapes))


def _with_head(name: str, training: TrainingSet, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The shipped weights, and a last layer fitted to their features."""
    labels, weights, size = training.labels, shipped_weights(name), SIZES[name]
    rows = rng.permutation(len(labels))[:MOST_HEAD_WINDOWS]
    rows = np.union1d(rows, np.unique(labels, axis=0, return_index=True)[1])  # keeps every class
    powers = map(size.bands.power, _batches(training.inputs[rows, :, 0]))
    features = np.concatenate([_features(power, weights, size) for power in powers])
    mean, gain = features.mean(axis=0), 1 / (features.std(axis=0) + 0.05)
    frozen = replace(
        training,
        inputs=(features - mean) * gain,
        labels=labels[rows],
        weights=training.weights[rows],
        groups=training.groups[rows],
    )
    head, bias = map(np.hstack, zip(*map(_logistic_layer, frozen.questions()), strict=True))
    added = {"mean": mean, "gain": gain, "head": head, "head_bias": bias}
    return {**weights, **{key: value.astype(np.float32) for key, value in added.items()}}


def _logistic_layer(training: TrainingSet) -> tuple[np.ndarray, np.ndarray]:
    if len(np.unique(training.labels)) < 2:
        return np.zeros((training.inputs.shape[1], 2)), np.log(
            smoothed(np.eye(2)[int(training.labels.any())])
        )
    fitted = fit_logistic(training.inputs, training.labels, training.weights, HEAD_C)
    halves = [-0.5, 0.5] if training.n_classes == 2 else 1  # of two, scikit-learn keeps one logit
    return fitted.coef_.T * halves, fitted.intercept_ * halves


def fit(params: Params, training: TrainingSet, seed: int) -> Model:
    rng, size = np.random.default_rng(seed), SIZES[params["encoder"]]
    weights = _with_head(params["encoder"], training, rng)
    trainer = _trainer(size, tuple((name, value.shape) for name, value in weights.items()))
    trainer.start_from(weights)

    steps, (targets, chances) = params["steps"], targets_and_chances(training)
    picks = rng.choice(len(chances), (steps, BATCH), p=chances / chances.sum())
    rates = learning_rates(params["learning_rate"], steps)

    def step(index: int) -> float:
        # Where a window starts in the heartbeat means nothing.
        windows = (
            np.roll(training.inputs[row, :, 0], rng.integers(size.bands.window))
            for row in picks[index]
        )
        power = np.stack([warped_power(window, size.bands, rng) for window in windows])
        power = through_stethoscopes(power, size.bands, rng)[:, None]
        return float(trainer.step(power, targets[picks[index]], rates[index]))

    ends, losses = [], []
    for span in np.array_split(np.arange(steps), min(ROUNDS, steps)):
        started = time.monotonic()
        losses.append(float(np.mean([step(index) for index in span])))
        ends.append(span[-1] + 1)
        if not math.isfinite(losses[-1]):
            raise FloatingPointError("training diverged: the learning rate is too high")
        if len(losses) > 1:  # the first round may include the tracing
            require_time((time.monotonic() - started) * (steps - ends[-1]) / len(span))
    curve = learning_curve("step", "training loss", ends, losses)
    return FineTuned(size, trainer.weights(), curve, training.has_findings)


FINETUNE = Family(
    "finetune",
    "Fine-tuned encoder",
    reads="waveform",
    parameters={
        "encoder": Choice("encoder", tuple(SIZES)),
        "learning_rate": Range(4e-4, 1e-4, 5e-3, log=True, limits=(1e-7, 1)),
        "steps": Choice(120, (60, 120, 300), limits=(1, 1_000_000)),
    },
    fit=fit,
    pretrained=True,
)
