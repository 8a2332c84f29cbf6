"""Trains any Keras network in a TensorFlow graph, on a GPU if there is one.

Keras's own fit() spends longer per step in Python than small networks spend computing, and is
traced anew for every fold. This loop runs in the graph and is traced once per optimiser.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.models.networks.numpy_engine.optimizers import MOMENTUM, WEIGHT_DECAY
from pcgsearch.models.networks.outputs import cross_entropy
from pcgsearch.models.networks.trainer import Trainer, Weights


def keras_optimizer(name: str) -> Any:
    if name == "sgd":
        return keras.optimizers.SGD(momentum=MOMENTUM, nesterov=True)
    if name == "adamw":
        return keras.optimizers.AdamW(weight_decay=WEIGHT_DECAY)
    return keras.optimizers.get(name)


class GraphTrainer(Trainer):
    def __init__(self, network: Any, batch: int) -> None:
        super().__init__(network)
        windows = tf.TensorSpec(network.inputs[0].shape)
        shapes = [None, *windows.shape[1:], batch], None, [None]
        self._signature = list(map(tf.TensorSpec, shapes))
        self._logits = tf.function(network, input_signature=[windows], autograph=False)
        self._loops: dict[str, Any] = {}
        # Beyond the weights, there are the states of dropout's generators and of the optimisers.
        self._first_values = [(variable, variable.numpy()) for variable in network.variables]

    def start(self, optimizer: str, seed: int) -> None:
        if optimizer not in self._loops:
            built = keras_optimizer(optimizer)
            built.build(self.network.trainable_variables)
            self._first_values += [(variable, variable.numpy()) for variable in built.variables]
            loop = partial(self._train, built)
            self._loops[optimizer] = tf.function(loop, self._signature, autograph=False)
        for variable, value in self._first_values:
            variable.assign(value)
        self._loop = self._loops[optimizer]

    def train(self, batches: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> float:
        return float(self._loop(batches, targets, rates))

    def weights(self) -> Weights:
        return self.network.get_weights()

    def logits(self, weights: Weights, windows: np.ndarray) -> np.ndarray:
        self.network.set_weights(weights)
        batches = np.array_split(windows, math.ceil(len(windows) / 64))
        return np.concatenate([self._logits(batch) for batch in batches])

    def _train(self, optimizer: Any, batches: Tensor, targets: Tensor, rates: Tensor) -> Tensor:
        weights = self.network.trainable_variables

        def step(index: Tensor, total: Tensor) -> tuple[Tensor, Tensor]:
            batch, wanted = tf.transpose(batches[index], [2, 0, 1]), targets[index]
            with tf.GradientTape() as tape:
                loss = cross_entropy(wanted, self.network(batch, training=True))
                loss += sum(map(tf.reduce_sum, self.network.losses))  # the layers' regularisers
            optimizer.learning_rate.assign(rates[index])
            optimizer.apply(tape.gradient(loss, weights), weights)
            return index + 1, total + loss

        count = tf.shape(rates)[0]
        _, total = tf.while_loop(lambda i, _: i < count, step, (0, 0.0), parallel_iterations=1)
        return total / tf.cast(count, tf.float32)
