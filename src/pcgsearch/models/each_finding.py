"""Gives any family several findings, by fitting it once for each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Model, TrainingSet
from pcgsearch.models.ops import softmax_layer

UNSEEN = 0.025  # the probability of an answer that no training window has


@dataclass(frozen=True)
class Constant(Model):
    """For a finding that all the training windows have, or none."""

    yes: float

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return np.tile([1 - self.yes, self.yes], (len(inputs), 1))

    def graph(self, inputs: Tensor) -> Tensor:
        first = tf.reshape(inputs, [1, -1])[:, :1]
        return softmax_layer(first, np.zeros((1, 2)), np.log([1 - self.yes, self.yes]))


@dataclass(frozen=True)
class EachFinding(Model):
    models: list[Model]

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return np.stack([model.predict_proba(inputs)[:, 1] for model in self.models], axis=1)

    def used_inputs(self) -> list[int] | None:
        each = [model.used_inputs() for model in self._fitted]
        return sorted(set().union(*filter(None, each))) if each and all(each) else None

    def graph(self, inputs: Tensor) -> Tensor:
        offered, outputs = self.used_inputs(), []
        for model in self.models:
            used = model.used_inputs()
            places = used and [offered.index(column) if offered else column for column in used]
            own = tf.gather(inputs, places, axis=1) if places else inputs
            outputs.append(model.graph(own)[:, 1:])
        return tf.concat(outputs, axis=1)

    def details(self, input_names: list[str]) -> dict[str, Any]:
        """Of the first finding's model: the report has room for one."""
        return self._fitted[0].details(input_names) if self._fitted else {}

    @property
    def _fitted(self) -> list[Model]:
        return [model for model in self.models if not isinstance(model, Constant)]


def fit_each(fit: Callable[[TrainingSet], Model], training: TrainingSet) -> Model:
    return EachFinding(
        [
            fit(one)
            if len(np.unique(one.labels)) == 2
            else Constant(1 - UNSEEN if one.labels.any() else UNSEEN)
            for one in training.questions()
        ]
    )
