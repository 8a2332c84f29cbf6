"""From the probabilities of windows to the answer for a recording or a patient.

A model answers one or more questions, each of which has one right answer. A model of classes has
one question, and an output for each class. A model of findings has a question for each finding,
whose classes are no and yes, and an output for each yes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Weights = tuple[float, ...]  # one for each class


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

    class_weights: Weights  # for one recording
    # When set, a patient's mean is blended with the recording least like this class: a murmur
    # may be audible at one valve only.
    normal_index: int | None = None
    # For a patient's pooled recordings. With None, those of one recording serve.
    patient_weights: Weights | None = None
    worst_share: float = 1.0  # of that recording in the blend
    # For a patient with one recording, with two, and so on. `patient_weights` serve for any more.
    weights_by_count: tuple[Weights, ...] = ()

    def weights(self, patient: bool) -> Weights:
        return self.patient_weights if patient and self.patient_weights else self.class_weights

    def weights_for(self, pooled: int | np.ndarray) -> np.ndarray:
        """The weights for a patient with so many recordings or, with 0, for a recording alone."""
        by_count = self.weights_by_count or (self.class_weights,)
        table = np.array([self.class_weights, *by_count, self.weights(patient=True)])
        return table[np.minimum(pooled, len(table) - 1)]

    def weigh(self, probabilities: np.ndarray, pooled: int | np.ndarray = 0) -> np.ndarray:
        """Applies the thresholds, so that the answer is always the most probable class."""
        weighted = np.maximum(probabilities, 1e-12) * self.weights_for(pooled)
        return weighted / weighted.sum(axis=-1, keepdims=True)

    def scaled(self, factors: np.ndarray) -> "Rule":
        """The rule with all its thresholds moved alike, by a factor for each class."""

        def moved(weights: Weights) -> Weights:
            return tuple((factors * weights / (factors * weights).max()).tolist())

        return replace(
            self,
            class_weights=moved(self.class_weights),
            patient_weights=self.patient_weights and moved(self.patient_weights),
            weights_by_count=tuple(map(moved, self.weights_by_count)),
        )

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
        named = [("class_weights", self.class_weights), ("patient_weights", self.weights(True))]
        for name, weights in named + [("weights_by_count", one) for one in self.weights_by_count]:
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
            "weights_by_count": self.weights_by_count,
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Rule":
        return cls(
            tuple(fields["class_weights"]),
            fields["background"],
            tuple(fields.get("patient_weights") or ()) or None,
            fields.get("worst_share", 1.0),
            tuple(map(tuple, fields.get("weights_by_count", ()))),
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
        return self._by_output([rule.weights(patient) for rule in self.rules])

    def patient_table(self) -> list[Weights]:
        """`weights` for a patient with one recording, with two, and so on. The last row serves
        for any more."""
        rows = 1 + max(1, *(len(rule.weights_by_count) for rule in self.rules))
        return [
            self._by_output([tuple(rule.weights_for(count).tolist()) for rule in self.rules])
            for count in range(1, rows + 1)
        ]

    def worst_shares(self) -> list[float]:
        """For each output, the least normal recording's share in a patient's result."""
        shares = [
            np.full(len(rule.class_weights), 0.0 if rule.normal_index is None else rule.worst_share)
            for rule in self.rules
        ]
        return self._join(shares).tolist()

    def weigh(self, outputs: np.ndarray, pooled: int = 0) -> np.ndarray:
        """Applies the thresholds, so that each answer is the most probable one. `pooled` is the
        number of a patient's recordings, or 0 for a recording alone."""
        return self._join([rule.weigh(own, pooled) for rule, own in self._split(outputs)])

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

    def _by_output(self, each: Sequence[Weights]) -> Weights:
        return tuple(yes / no for no, yes in each) if self.has_findings else each[0]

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
