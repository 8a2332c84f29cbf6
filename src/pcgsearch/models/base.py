"""What a model family is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcgsearch.features.backend import Tensor
from pcgsearch.features.costs import CostTerm
from pcgsearch.features.settings import InputKind
from pcgsearch.models.parameters import Parameter, Params


class TaughtWindows(NamedTuple):
    """Further windows, with a teacher's probabilities in place of labels."""

    inputs: np.ndarray
    probabilities: np.ndarray
    weights: np.ndarray


class Stethoscope(NamedTuple):
    """Asks for frames to be altered in every batch, as another stethoscope would alter them."""

    bands: np.ndarray | None  # if the channels are log band powers: what a unit of each stands for
    centred: bool  # whether each band's mean has been removed


@dataclass(frozen=True)
class TrainingSet:
    """The training windows that a family's `fit` receives. Every class occurs in them.

    Attributes
    ----------
    inputs
        Standardised float32, of shape (windows, features) if the family reads a vector, and
        otherwise (windows, time, channels).
    labels
        The class index of each window.
    weights
        Sample weights that balance the classes. Their mean is 1.
    groups
        The group of each window. For a validation set, hold out whole groups.
    n_classes
        The number of classes.
    input_costs
        What a vector's columns cost to compute on a device, if known.
    lessons, stethoscope
        For the built-in networks only. These also get several findings at once, as `labels` and
        `weights` with a column for each; any other family is fitted to one finding at a time.
    """

    inputs: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    n_classes: int
    input_costs: list[CostTerm] | None = None
    lessons: TaughtWindows | None = None
    stethoscope: Stethoscope | None = None

    @property
    def has_findings(self) -> bool:
        """Whether `labels` and `weights` have a column for each finding."""
        return self.labels.ndim == 2

    def questions(self) -> list["TrainingSet"]:
        """A set for each question: this one, or each finding's two classes on the windows that
        were examined for it."""
        if not self.has_findings:
            return [self]
        return [
            TrainingSet(
                self.inputs[rows],
                labels[rows],
                weights[rows] * rows.mean(),
                self.groups[rows],
                2,
                self.input_costs,
            )
            for labels, weights, rows in zip(
                self.labels.T, self.weights.T, self.weights.T > 0, strict=True
            )
        ]


class Model(ABC):
    """A fitted model."""

    @abstractmethod
    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        """Maps inputs like the training set's to probabilities, of shape (windows, classes)."""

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
    """A kind of model that the search can try.

    Parameters
    ----------
    name
        In lower case, as `--families` and config files call it.
    title
        For reports and messages.
    reads
        Its input: "vector" (statistics of a window), "frames" or "waveform".
    parameters
        The hyperparameters to search, each a `Choice` or a `Range`.
    fit
        Called as ``fit(params, training, seed)``, and returns a `Model`.
    micro
        Whether TFLite Micro has all of its ops.
    int8
        Whether it has layers of weights that tolerate quantisation.
    share
        Its initial share of the search's time. With 0 it is searched only on request.
    max_windows
        If there are more training windows than this, they are subsampled.
    starters
        Settings to try first, each as changes to the defaults of the search space.
    pretrained
        Whether it starts from the pretrained encoder.
    in_batches
        Whether it trains as the built-in networks do, and so can have a teacher.
    """

    name: str
    title: str
    reads: InputKind
    parameters: Mapping[str, Parameter]
    fit: Callable[[Params, TrainingSet, int], Model]
    micro: bool = True
    int8: bool = False
    share: float = 1.0
    max_windows: int = 6000
    starters: tuple[Params, ...] = ({},)
    pretrained: bool = False
    in_batches: bool = False

    @property
    def shares_body(self) -> bool:
        """Whether one fit serves several findings."""
        return self.in_batches or self.pretrained

    def complete(self, params: Params) -> dict[str, Any]:
        """`params`, with the default for each that it leaves out."""
        return {name: params.get(name, known.default) for name, known in self.parameters.items()}


def learning_curve(
    x_label: str, y_label: str, x: Iterable[float], y: Iterable[float]
) -> dict[str, Any]:
    """The entry of `Model.details` that the report draws as a line."""
    points = {"x": [float(value) for value in x], "y": [float(value) for value in y]}
    return {"learning_curve": {"x_label": x_label, "y_label": y_label, **points}}
