"""Whether a recording sounds like those that a model was trained on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Familiar:
    """A Mahalanobis distance between descriptions, which a tiny heartbeat check gives of each
    window: each band's level and power, and how far and how quickly its level moves."""

    mean: tuple[float, ...]
    whitening: tuple[float, ...]  # a lower triangle, row by row
    limits: tuple[float, ...]  # for one window, for two, and so on; the last is for any more

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Familiar":
        found = cls(*(tuple(map(float, fields[name])) for name in ("mean", "whitening", "limits")))
        fits = len(found.whitening) == math.comb(len(found.mean) + 1, 2)
        if not (fits and found.limits and np.isfinite(found.mean + found.whitening).all()):
            raise ValueError("familiar must hold a mean, a triangle of that size, and limits")
        return found

    def distance(self, descriptions: np.ndarray) -> np.ndarray:
        """Squared, along the last axis."""
        matrix = np.zeros((len(self.mean),) * 2)
        matrix[np.tril_indices_from(matrix)] = self.whitening
        return np.square((descriptions - self.mean) @ matrix.T).sum(axis=-1)

    def is_unlike(self, descriptions: Sequence[np.ndarray]) -> bool:
        """Given those of a recording's windows."""
        limit = self.limits[min(len(descriptions), len(self.limits)) - 1]
        return bool(self.distance(np.mean(descriptions, axis=0)) > limit)
