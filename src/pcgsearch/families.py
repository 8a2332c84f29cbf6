"""What a model family of your own is built from. See docs/api.md."""

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet
from pcgsearch.models.estimator import EstimatorModel
from pcgsearch.models.ops import softmax_layer
from pcgsearch.models.parameters import Choice, Params, Range
from pcgsearch.models.plugins import register_family

__all__ = [
    "Choice", "EstimatorModel", "Family", "Model", "Params", "Range", "Tensor", "TrainingSet",
    "register_family", "softmax_layer", "tf",
]  # fmt: skip
