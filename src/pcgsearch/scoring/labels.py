"""What is known of each recording, as arrays, and the questions that a model is asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

UNEXAMINED = -1


@dataclass(frozen=True, eq=False)
class Question:
    """Which class a case is, or whether it has one finding. Either has one right answer."""

    classes: tuple[str, ...]
    label: np.ndarray  # the class of each recording, or UNEXAMINED
    finding: str | None = None
    normal: int | None = None  # the class without a finding, where that is known
    sensitivity: float | None = None  # the share of all other classes that must be flagged
    too_rare: bool = False  # it is answered, but counts in no score

    @classmethod
    def of_finding(cls, name: str, label: np.ndarray) -> "Question":
        return cls((f"no {name}", name), label, finding=name, normal=0)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The classes for which a model has an output."""
        return (self.finding,) if self.finding else self.classes

    def examined(self, recordings: np.ndarray) -> np.ndarray:
        """Those of these recordings whose answer is known."""
        return recordings[self.label[recordings] != UNEXAMINED]


@dataclass(frozen=True)
class Labels:
    questions: tuple[Question, ...]
    group: np.ndarray
    source: np.ndarray
    audible: np.ndarray
    original: np.ndarray  # equal for near-copies that have one label
    person: np.ndarray  # a recording without a patient id is a person of its own
    by_patient: bool  # whether the label belongs to the patient, and not to the recording

    @classmethod
    def from_inventory(
        cls, rows: Sequence[Mapping[str, Any]], classes: Sequence[str], unit: str
    ) -> "Labels":
        def numbered(names: list[str]) -> np.ndarray:
            return np.unique(names, return_inverse=True)[1]

        return cls(
            questions=_questions(rows, classes),
            group=numbered([row["group"] for row in rows]),
            source=numbered([row["source"] or "" for row in rows]),
            audible=np.array([row["audible"] for row in rows]),
            original=numbered([repr((r.get("copy_of") or r["name"], r["label"])) for r in rows]),
            person=numbered([row["patient"] or row["name"] for row in rows]),
            by_patient=unit == "patient",
        )

    @property
    def has_findings(self) -> bool:
        return self.questions[0].finding is not None

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of a model's outputs: the classes, or the findings."""
        return tuple(name for question in self.questions for name in question.outputs)

    @cached_property
    def label(self) -> np.ndarray:
        """The class of each recording. Of several questions, a number for each combination."""
        if len(self.questions) == 1:
            return self.questions[0].label
        answers = np.column_stack([question.label for question in self.questions])
        return np.unique(answers, axis=0, return_inverse=True)[1]

    @cached_property
    def unit(self) -> np.ndarray:
        """For each recording, the thing that is scored: its patient, or itself."""
        return self.person if self.by_patient else np.arange(len(self.person))

    @cached_property
    def weight(self) -> np.ndarray:
        """What each recording's unit counts for. Units that are near-copies share one count."""
        holders = np.bincount(np.unique(np.c_[self.original, self.unit], axis=0)[:, 0])
        shares = np.bincount(self.unit, 1 / holders[self.original])
        return shares[self.unit] / np.bincount(self.unit)[self.unit]

    def can_train_on(self, recordings: np.ndarray) -> bool:
        """Whether they hold every class of some question: a model can do without the others."""
        return any(
            set(question.label[recordings]) >= set(range(len(question.classes)))
            for question in self.questions
        )

    def can_pool(self, question: Question) -> bool:
        """Whether patients have several recordings, and one answer each."""
        people = len(np.unique(self.person))
        answers = len(np.unique(np.c_[self.person, question.label], axis=0))
        return answers == people < len(self.person)

    def units(self, recordings: np.ndarray) -> np.ndarray:
        """One of these recordings for each thing that is scored."""
        return recordings[np.unique(self.unit[recordings], return_index=True)[1]]

    def deal(self, recordings: np.ndarray, count: int) -> list[np.ndarray]:
        """Up to `count` folds of whole groups, dealt out in turn by class and source."""
        groups = self.group[recordings]
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        order = np.lexsort((self.source[recordings[first]], self.label[recordings[first]]))
        fold_of = np.argsort(order)[group] % count
        return [recordings[fold_of == fold] for fold in np.unique(fold_of)]


def _questions(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> tuple[Question, ...]:
    if not any("findings" in row for row in rows):
        return (Question(tuple(names), np.array([names.index(row["label"]) for row in rows])),)
    answers = [[row["findings"].get(name, UNEXAMINED) for row in rows] for name in names]
    return tuple(map(Question.of_finding, names, np.array(answers, int)))
