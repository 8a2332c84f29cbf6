"""From the probabilities of windows to those of a recording or a patient."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def average_windows(probabilities: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """(windows, classes) of one recording to (classes,), in a search and on a device alike."""
    return np.asarray(probabilities, np.float64).mean(axis=0)


def findings_label(present: Iterable[str]) -> str:
    return " + ".join(present) or "no finding"


def no_or_yes(findings: np.ndarray) -> np.ndarray:
    """Each finding's probability as those of two classes, along a new last axis."""
    return np.stack([1 - findings, findings], axis=-1)


@dataclass(frozen=True)
class Decision:
    """Windows are averaged into a recording; this says what happens after that."""

    class_weights: tuple[float, ...] = ()  # for one recording
    # When set, a patient's mean is blended with the recording least like this class: a murmur
    # may be audible at one valve only.
    normal_index: int | None = None
    # For a patient's pooled recordings. With None, those of one recording serve.
    patient_weights: tuple[float, ...] | None = None
    worst_share: float = 1.0  # of that recording in the blend
    # In place of the rest: each finding's own decision, between the classes no and yes.
    findings: tuple["Decision", ...] = ()

    @classmethod
    def even(cls, outputs: int, findings: bool = False) -> "Decision":
        return cls(findings=(cls.even(2),) * outputs) if findings else cls((1.0,) * outputs)

    @property
    def questions(self) -> tuple["Decision", ...]:
        """A question has one right answer: which class it is, or whether a finding is there."""
        return self.findings or (self,)

    @property
    def has_both_uses(self) -> bool:
        return all(question.patient_weights for question in self.questions)

    def weights(self, patient: bool) -> tuple[float, ...]:
        """For each output. That of a finding is the factor on its odds."""
        if self.findings:
            return tuple(yes / no for no, yes in (one.weights(patient) for one in self.findings))
        return self.patient_weights if patient and self.patient_weights else self.class_weights

    def weigh(self, probabilities: np.ndarray, patient: bool = False) -> np.ndarray:
        """Applies the thresholds, so that the answer is always the most probable one."""
        if self.findings:
            return self._for_each(probabilities, lambda one, own: one.weigh(own, patient))
        weighted = np.maximum(probabilities, 1e-12) * np.asarray(self.weights(patient))
        return weighted / weighted.sum(axis=-1, keepdims=True)

    def chosen(self, weighted: np.ndarray) -> np.ndarray:
        """Whether each output is in the answer: one class, or any number of findings."""
        if self.findings:
            return weighted > 0.5
        return np.eye(weighted.shape[-1], dtype=bool)[weighted.argmax(axis=-1)]

    def pool(self, recordings: np.ndarray) -> np.ndarray:
        """Unweighted (recordings, classes) of one patient to unweighted (classes,)."""
        return self.pool_each(recordings, np.zeros(1, int))[0]

    def pool_each(self, recordings: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The same for many patients, each of whose recordings begin at one of `starts`."""
        if self.findings:
            return self._for_each(recordings, lambda one, own: one.pool_each(own, starts))
        counts = np.diff(starts, append=len(recordings))
        mean = np.add.reduceat(recordings, starts) / counts[:, None]
        if self.normal_index is None:
            return mean
        order = np.lexsort((recordings[:, self.normal_index], np.repeat(starts, counts)))
        return self.worst_share * recordings[order[starts]] + (1 - self.worst_share) * mean

    def _for_each(
        self, probabilities: np.ndarray, step: Callable[["Decision", np.ndarray], np.ndarray]
    ) -> np.ndarray:
        each = no_or_yes(np.moveaxis(probabilities, -1, 0))
        return np.stack([yes[..., 1] for yes in map(step, self.findings, each)], axis=-1)

    def to_json(self) -> dict[str, Any]:
        if self.findings:
            return {"findings": [one.to_json() for one in self.findings]}
        return {
            "class_weights": self.class_weights,
            "background": self.normal_index,
            "patient_weights": self.patient_weights,
            "worst_share": self.worst_share,
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Decision":
        if "findings" in fields:
            return cls(findings=tuple(map(cls.from_json, fields["findings"])))
        return cls(
            tuple(fields["class_weights"]),
            fields["background"],
            tuple(fields.get("patient_weights") or ()) or None,
            fields.get("worst_share", 1.0),
        )
