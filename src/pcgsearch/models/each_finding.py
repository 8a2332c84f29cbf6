"""Gives any family several findings, by fitting it once for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.ops import softmax_layer
from pcgsearch.models.parameters import Params

UNSEEN = 0.025  # the probability of an answer that no training window has


@dataclass(frozen=True)
class Constant(Model):
    """The model of a finding that all the training windows have, or none."""

    yes: float

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return np.tile([1 - self.yes, self.yes], (len(inputs), 1))

    def graph(self, inputs: Tensor) -> Tensor:
        first = tf.reshape(inputs, [1, -1])[:, :1]
        return softmax_layer(first, np.zeros((1, 2)), np.log([1 - self.yes, self.yes]))


@dataclass(frozen=True)
class EachFinding(Model):
    """A model of two classes for each finding, whose outputs are joined."""

    models: list[Model]

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return np.stack([model.predict_proba(inputs)[:, 1] for model in self.models], axis=1)

    def used_inputs(self) -> list[int] | None:
        each = [model.used_inputs() for model in self._fitted]
        return sorted(set().union(*filter(None, each))) if each and all(each) else None

    def graph(self, inputs: Tensor) -> Tensor:
        offered, outputs = self.used_inputs(), []
        for model in self.models:
            own = inputs
            if used := model.used_inputs():
                places = [offered.index(column) for column in used] if offered else used
                own = tf.gather(inputs, places, axis=1)
            outputs.append(model.graph(own)[:, 1:])
        return tf.concat(outputs, axis=1)

    def details(self, input_names: list[str]) -> dict[str, Any]:
        """Those of the first finding's model: the report has room for one."""
        return self._fitted[0].details(input_names) if self._fitted else {}

    @property
    def _fitted(self) -> list[Model]:
        return [model for model in self.models if not isinstance(model, Constant)]


def fit_family(family: Family, params: Params, training: TrainingSet, seed: int) -> Model:
    """A model that answers all the questions of the training set."""
    if family.shares_body or not training.has_findings:
        return family.fit(family.complete(params), training, seed)
    return EachFinding([_fit_one(family, params, one, seed) for one in training.questions()])


def _fit_one(family: Family, params: Params, finding: TrainingSet, seed: int) -> Model:
    if len(np.unique(finding.labels)) < 2:
        return Constant(1 - UNSEEN if finding.labels.any() else UNSEEN)
    return family.fit(family.complete(params), finding, seed)
