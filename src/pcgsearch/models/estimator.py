"""The base of families that scikit-learn fits."""

from typing import Any

import numpy as np

from pcgsearch.models.base import Model


class EstimatorModel(Model):
    """A `Model` that wraps a fitted scikit-learn `estimator`. A subclass supplies `graph`.

    It predicts with the estimator itself, so that export parity compares two implementations.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return self.estimator.predict_proba(inputs)
