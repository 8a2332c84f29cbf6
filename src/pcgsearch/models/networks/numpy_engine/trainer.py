"""Runs a translated network forwards and backwards."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pcgsearch.models.networks.numpy_engine.ops import Array, Gradients, Mode
from pcgsearch.models.networks.numpy_engine.optimizers import OPTIMIZERS
from pcgsearch.models.networks.numpy_engine.translation import translate
from pcgsearch.models.networks.trainer import Trainer, Weights

Tape = list[Callable[[Array], Gradients]]

PREDICTION_BATCH = 32  # larger ones leave the cache, and are slower


class NumpyTrainer(Trainer):
    """Raises `Unsupported` for a network that it cannot train."""

    def __init__(self, network: Any) -> None:
        self._nodes = translate(network)
        super().__init__(network)
        self._trained = [index for node in self._nodes for index in node.trained]
        self._last_reader = {value: node for node in self._nodes for value in node.inputs}
        _keep_freed_memory()
        self._learns = [False]  # for each value, whether trained weights come before it
        for node in self._nodes:
            self._learns.append(bool(node.trained) or any(self._learns[i] for i in node.inputs))

    def start(self, optimizer: str, seed: int) -> None:
        self._weights = [weight.copy() for weight in self.initial]
        # The trained weights are views of one vector, which is updated in a few calls.
        vector = np.concatenate([self._weights[index] for index in self._trained], axis=None)
        ends = np.cumsum([self._weights[index].size for index in self._trained])
        for index, part in zip(self._trained, np.split(vector, ends[:-1]), strict=True):
            self._weights[index] = part.reshape(self._weights[index].shape)
        self._optimizer = OPTIMIZERS[optimizer](vector)
        rng = np.random.default_rng([seed, 1])  # not the stream that draws the batches
        self._modes = [Mode(rng, any(self._learns[i] for i in n.inputs)) for n in self._nodes]

    def train(self, batches: Array, targets: Array, rates: Array) -> float:
        with np.errstate(all="ignore"):  # divergence is reported once, by the caller
            steps = zip(batches, targets, rates.tolist(), strict=True)
            loss = sum(self._step(*step) for step in steps) / len(rates)
        # The kernels may clip a NaN to 0, so that it never reaches the loss.
        return loss if np.isfinite(self._optimizer.weights).all() else math.nan

    def weights(self) -> Weights:
        return [weight.copy() for weight in self._weights]

    def logits(self, weights: Weights, windows: Array) -> Array:
        modes = [Mode()] * len(self._nodes)
        starts = range(0, len(windows), PREDICTION_BATCH)
        batches = (_batch_last(windows[start : start + PREDICTION_BATCH]) for start in starts)
        logits = np.concatenate([self._forward(batch, weights, modes)[0].T for batch in batches])
        logits[~np.isfinite(windows).all(axis=(1, 2))] = np.nan  # see `train`
        return logits

    def _step(self, batch: Array, targets: Array, rate: float) -> float:
        logits, tape = self._forward(batch, self._weights, self._modes)
        wanted, count = np.moveaxis(targets, 0, -1), len(targets)
        logits = logits.reshape(wanted.shape)
        logits = logits - logits.max(axis=-2, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=-2, keepdims=True))
        error = np.exp(logits) * wanted.sum(axis=-2, keepdims=True) - wanted
        self._optimizer.apply(self._backward(error.reshape(-1, count) / count, tape), rate)
        return -float((wanted * logits).sum()) / count

    def _forward(self, batch: Array, weights: Weights, modes: list[Mode]) -> tuple[Array, Tape]:
        values = {0: batch}
        tape: Tape = []
        for node, mode in zip(self._nodes, modes, strict=True):
            arguments = [values[i] for i in node.inputs] + [weights[i] for i in node.weights]
            # Memory that is freed early is used again while it is still in the cache.
            for index in node.inputs:
                if self._last_reader[index] is node:
                    values.pop(index, None)
            values[len(tape) + 1], backward = node.op(mode, *arguments)
            tape.append(backward)
        return values[len(tape)], tape

    def _backward(self, to_logits: Array, tape: Tape) -> Array:
        """The gradient of the optimiser's vector. Empties `tape`, to free memory on the way."""
        to_values: dict[int, Any] = {len(tape): to_logits}
        to_weights: dict[int, Any] = {}
        for node in reversed(self._nodes):
            output, backward = len(tape), tape.pop()
            if not self._learns[output]:
                continue
            gradients = backward(to_values.pop(output))
            to_weights.update(zip(node.trained, gradients[len(node.inputs) :], strict=True))
            for index, gradient in zip(node.inputs, gradients, strict=False):
                if self._learns[index]:
                    earlier = to_values.get(index)
                    to_values[index] = gradient if earlier is None else earlier + gradient
        return np.concatenate([to_weights[index] for index in self._trained], axis=None)


def _batch_last(batch: Array) -> Array:
    return np.ascontiguousarray(batch.transpose(1, 2, 0), np.float32)


def _keep_freed_memory() -> None:
    """Spares a thousand page faults a step, which would take as long as the arithmetic.

    glibc hands free memory back to the system once it exceeds twice the largest block, of up to
    32 MiB, that it has seen freed. This block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)
