"""From the probabilities of windows to those of a recording or a patient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


def average_windows(probabilities: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """(windows, classes) of one recording to (classes,), in a search and on a device alike."""
    return np.asarray(probabilities, np.float64).mean(axis=0)


@dataclass(frozen=True)
class Decision:
    """Windows are averaged into a recording; this says what happens after that."""

    class_weights: tuple[float, ...]  # for one recording
    # When set, a patient is judged by the recording least like this class, and not by the
    # mean of all: a murmur may be audible at one valve only.
    normal_index: int | None = None
    # For a patient's pooled recordings. With None, those of one recording serve.
    patient_weights: tuple[float, ...] | None = None

    def weights(self, patient: bool) -> tuple[float, ...]:
        return self.patient_weights if patient and self.patient_weights else self.class_weights

    def weigh(self, probabilities: np.ndarray, patient: bool = False) -> np.ndarray:
        """Applies the thresholds, so that the label is always the most probable class."""
        weighted = np.maximum(probabilities, 1e-12) * np.asarray(self.weights(patient))
        return weighted / weighted.sum(axis=-1, keepdims=True)

    def pool(self, recordings: np.ndarray) -> np.ndarray:
        """Unweighted (recordings, classes) of one patient to unweighted (classes,)."""
        return self.pool_each(recordings, np.zeros(1, int))[0]

    def pool_each(self, recordings: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The same for many patients, each of whose recordings begin at one of `starts`."""
        counts = np.diff(starts, append=len(recordings))
        if self.normal_index is None:
            return np.add.reduceat(recordings, starts) / counts[:, None]
        order = np.lexsort((recordings[:, self.normal_index], np.repeat(starts, counts)))
        return recordings[order[starts]]
