"""Predictions beside their true labels: what every score is computed from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax


@dataclass(frozen=True)
class LabelledPredictions:
    """A row for each thing that is scored: a recording or a patient, for each question."""

    labels: np.ndarray
    probabilities: np.ndarray
    groups: np.ndarray
    recordings: np.ndarray  # the recording, or a patient's first one
    sources: np.ndarray
    weights: np.ndarray  # 1, or a share of it for each of several near-copies
    questions: np.ndarray  # the number of the question that the row answers

    @classmethod
    def joined(cls, parts: Sequence["LabelledPredictions"]) -> "LabelledPredictions":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def where(self, rows: np.ndarray) -> "LabelledPredictions":
        return LabelledPredictions(*(column[rows] for column in vars(self).values()))

    def by_question(self) -> list[np.ndarray]:
        """Which rows each question has. One with a single class says nothing, and is left out
        unless all are so."""
        if not self.questions.any():
            return [np.ones(len(self.labels), bool)]
        each = [self.questions == question for question in np.unique(self.questions)]
        return [rows for rows in each if np.ptp(self.labels[rows])] or each

    def shared_out(self, power: float) -> "LabelledPredictions":
        """Each row as one row for every answer, weighted by its probability to this power."""
        shares = softmax(power * np.log(self.probabilities.clip(min=1e-30)), axis=1)
        rows, answers = np.indices(shares.shape).reshape(2, -1)
        weights = self.weights[rows] * shares.ravel()
        return replace(
            self.where(rows), probabilities=np.eye(self.n_classes)[answers], weights=weights
        )

    @property
    def n_classes(self) -> int:
        return self.probabilities.shape[1]

    @property
    def predicted(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)

    def confusion(self, counts: np.ndarray | None = None) -> np.ndarray:
        """[truth, prediction], counting every row as one, or else by `counts`. If those are
        (resamples, rows), there is a matrix for each resample."""
        n, ones = self.n_classes, np.ones(len(self.labels))
        places = np.arange(len(ones)), self.labels * n + self.predicted
        totals = (ones if counts is None else counts) @ csr_array(
            (ones, places), (len(ones), n * n)
        )
        return totals.reshape(*totals.shape[:-1], n, n)
