"""What a model family is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor
from pcgsearch.features.costs import CostTerm
from pcgsearch.features.settings import InputKind
from pcgsearch.models.parameters import Parameter, Params


@dataclass(frozen=True)
class TrainingSet:
    """Training windows. Every class occurs, and the inputs are standardised float32."""

    inputs: np.ndarray  # (windows, features) for a vector, else (windows, time, channels)
    labels: np.ndarray  # class indices
    weights: np.ndarray  # mean 1, and the same total for each class
    groups: np.ndarray  # to hold some windows out, hold out whole groups
    n_classes: int
    input_costs: list[CostTerm] | None = None  # of computing a vector's columns on a device


class Model(ABC):
    """A fitted model."""

    @abstractmethod
    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        """Inputs like the training set's to (windows, classes)."""

    @abstractmethod
    def graph(self, inputs: Tensor) -> Tensor:
        """The same in TensorFlow ops, for a batch of one that holds only `used_inputs`."""

    def used_inputs(self) -> list[int] | None:
        """The columns that a vector model reads, ascending and at least one; None for all."""
        return None

    def details(self, input_names: list[str]) -> dict[str, Any]:
        """JSON for the report: "learning_curve" ({"x_label", "y_label", "x", "y"}), "svg"."""
        return {}


@dataclass(frozen=True)
class Family:
    name: str
    title: str  # in words, for people
    reads: InputKind
    parameters: Mapping[str, Parameter]
    fit: Callable[[Params, TrainingSet, int], Model]  # (all parameters, windows, seed)
    micro: bool = True  # whether TFLite Micro has its ops
    int8: bool = False  # whether it has layers of weights that stand being quantised
    # Its prior share of the search's time. With 0 it is searched only when asked for.
    share: float = 1.0
    max_windows: int = 6000  # more training windows than this are thinned
    # Settings worth trying before any search, as changes to the defaults of the space.
    starters: tuple[Params, ...] = ({},)
    pretrained: bool = False  # whether it starts from the shipped encoder

    def complete(self, params: Params) -> dict[str, Any]:
        """`params`, with the default for each that it leaves out."""
        return {name: params.get(name, known.default) for name, known in self.parameters.items()}


def learning_curve(
    x_label: str, y_label: str, x: Iterable[float], y: Iterable[float]
) -> dict[str, Any]:
    """The entry of `Model.details` that the report draws as a line."""
    points = {"x": [float(value) for value in x], "y": [float(value) for value in y]}
    return {"learning_curve": {"x_label": x_label, "y_label": y_label, **points}}
