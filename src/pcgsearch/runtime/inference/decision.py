"""From the probabilities of windows to the answer for a recording or a patient.

A model answers one or more questions, each of which has one right answer. A model of classes has
one question, and an output for each class. A model of findings has a question for each finding,
whose classes are no and yes, and an output for each yes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def average_windows(probabilities: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """(windows, outputs) of one recording to (outputs,), in a search and on a device alike."""
    return np.asarray(probabilities, np.float64).mean(axis=0)


def findings_label(present: Iterable[str]) -> str:
    return " + ".join(present) or "no finding"


def split_outputs(outputs: np.ndarray, has_findings: bool) -> list[np.ndarray]:
    """A model's (..., outputs) as the (..., classes) probabilities of each question."""
    if has_findings:
        return [np.stack([1 - yes, yes], axis=-1) for yes in np.moveaxis(outputs, -1, 0)]
    return [outputs]


def join_outputs(answers: Sequence[np.ndarray], has_findings: bool) -> np.ndarray:
    """The inverse of `split_outputs`."""
    if has_findings:
        return np.stack([answer[..., 1] for answer in answers], axis=-1)
    return answers[0]


@dataclass(frozen=True)
class Rule:
    """How one question is answered, once the windows of each recording have been averaged."""

    class_weights: tuple[float, ...]  # for one recording
    # When set, a patient's mean is blended with the recording least like this class: a murmur
    # may be audible at one valve only.
    normal_index: int | None = None
    # For a patient's pooled recordings. With None, those of one recording serve.
    patient_weights: tuple[float, ...] | None = None
    worst_share: float = 1.0  # of that recording in the blend

    def weights(self, patient: bool) -> tuple[float, ...]:
        return self.patient_weights if patient and self.patient_weights else self.class_weights

    def weigh(self, probabilities: np.ndarray, patient: bool = False) -> np.ndarray:
        """Applies the thresholds, so that the answer is always the most probable class."""
        weighted = np.maximum(probabilities, 1e-12) * np.asarray(self.weights(patient))
        return weighted / weighted.sum(axis=-1, keepdims=True)

    def pool(self, recordings: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Unweighted (recordings, classes) to unweighted (patients, classes). Each patient's
        recordings begin at one of `starts`."""
        counts = np.diff(starts, append=len(recordings))
        mean = np.add.reduceat(recordings, starts) / counts[:, None]
        if self.normal_index is None:
            return mean
        order = np.lexsort((recordings[:, self.normal_index], np.repeat(starts, counts)))
        return self.worst_share * recordings[order[starts]] + (1 - self.worst_share) * mean

    def check(self, classes: int) -> None:
        """Raises ValueError unless it suits a question of so many classes."""
        for patient, name in ((False, "class_weights"), (True, "patient_weights")):
            weights = self.weights(patient)
            if len(weights) != classes or not all(0 <= w < math.inf for w in weights):
                raise ValueError(f"{name} must hold a weight for each class")
            if not any(weights):
                raise ValueError(f"{name} are all zero")
        if self.normal_index not in (None, *range(classes)):
            raise ValueError("background must be the index of a class")
        if not 0 <= self.worst_share <= 1:
            raise ValueError("worst_share must be from 0 to 1")

    def to_json(self) -> dict[str, Any]:
        return {
            "class_weights": self.class_weights,
            "background": self.normal_index,
            "patient_weights": self.patient_weights,
            "worst_share": self.worst_share,
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Rule":
        return cls(
            tuple(fields["class_weights"]),
            fields["background"],
            tuple(fields.get("patient_weights") or ()) or None,
            fields.get("worst_share", 1.0),
        )


@dataclass(frozen=True)
class Decision:
    """A rule for each of a model's questions. Its methods take and give the model's outputs."""

    rules: tuple[Rule, ...]
    has_findings: bool = False

    @classmethod
    def even(cls, outputs: int, has_findings: bool = False) -> "Decision":
        """One that favours no answer."""
        questions = split_outputs(np.zeros(outputs), has_findings)
        return cls(tuple(Rule((1.0,) * len(classes)) for classes in questions), has_findings)

    @property
    def finding_count(self) -> int:
        return len(self.rules) if self.has_findings else 0

    @property
    def has_both_uses(self) -> bool:
        """Whether it has thresholds for a pooled patient, beside those for one recording."""
        return all(rule.patient_weights for rule in self.rules)

    def weights(self, patient: bool) -> tuple[float, ...]:
        """A weight for each output. That of a finding is the factor on its odds."""
        each = [rule.weights(patient) for rule in self.rules]
        return tuple(yes / no for no, yes in each) if self.has_findings else each[0]

    def worst_shares(self) -> list[float]:
        """For each output, the least normal recording's share in a patient's result."""
        shares = [
            np.full(len(rule.class_weights), 0.0 if rule.normal_index is None else rule.worst_share)
            for rule in self.rules
        ]
        return self._join(shares).tolist()

    def weigh(self, outputs: np.ndarray, patient: bool = False) -> np.ndarray:
        """Applies the thresholds, so that each answer is the most probable one."""
        return self._join([rule.weigh(own, patient) for rule, own in self._split(outputs)])

    def unweigh(self, weighted: np.ndarray) -> np.ndarray:
        """The inverse of `weigh`, for one recording."""
        plain = weighted / np.maximum(self.weights(patient=False), 1e-30)
        if self.has_findings:
            return plain / (plain + (1 - weighted))
        return plain / plain.sum(axis=-1, keepdims=True)

    def chosen(self, weighted: np.ndarray) -> np.ndarray:
        """Whether each output is in the answer: one class, or any number of findings."""
        answers = [
            np.eye(own.shape[-1], dtype=bool)[own.argmax(axis=-1)]
            for _, own in self._split(weighted)
        ]
        return self._join(answers)

    def pool(self, recordings: np.ndarray) -> np.ndarray:
        """Unweighted (recordings, outputs) of one patient to unweighted (outputs,)."""
        starts = np.zeros(1, int)
        return self._join([rule.pool(own, starts)[0] for rule, own in self._split(recordings)])

    def check(self, outputs: int) -> None:
        """Raises ValueError unless it suits a model with so many outputs."""
        questions = split_outputs(np.zeros(outputs), self.has_findings)
        if len(questions) != len(self.rules):
            raise ValueError("the decision must have an entry for each finding")
        for rule, classes in zip(self.rules, questions, strict=True):
            rule.check(len(classes))

    def _split(self, outputs: np.ndarray) -> Iterable[tuple[Rule, np.ndarray]]:
        return zip(self.rules, split_outputs(outputs, self.has_findings), strict=True)

    def _join(self, answers: Sequence[np.ndarray]) -> np.ndarray:
        return join_outputs(answers, self.has_findings)

    def to_json(self) -> dict[str, Any]:
        each = [rule.to_json() for rule in self.rules]
        return {"findings": each} if self.has_findings else each[0]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Decision":
        each = fields.get("findings", [fields])
        return cls(tuple(map(Rule.from_json, each)), has_findings="findings" in fields)
