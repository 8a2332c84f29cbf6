"""Predictions beside their true labels: what every score is computed from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LabelledPredictions:
    """A row for each thing that is scored: a recording, or a patient."""

    labels: np.ndarray
    probabilities: np.ndarray
    groups: np.ndarray
    recordings: np.ndarray  # the recording, or a patient's first one
    sources: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["LabelledPredictions"]) -> "LabelledPredictions":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def where(self, rows: np.ndarray) -> "LabelledPredictions":
        return LabelledPredictions(*(column[rows] for column in vars(self).values()))

    @property
    def n_classes(self) -> int:
        return self.probabilities.shape[1]

    @property
    def predicted(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)

    def confusion(self, counts: np.ndarray | None = None) -> np.ndarray:
        """[truth, prediction]; with (resamples, rows) `counts`, one matrix for each resample."""
        n = self.n_classes
        cells = np.eye(n * n)[self.labels * n + self.predicted]
        totals = cells.sum(axis=0) if counts is None else counts @ cells
        return totals.reshape(*totals.shape[:-1], n, n)
