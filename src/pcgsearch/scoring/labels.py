"""What is known of each recording, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

UNEXAMINED = -1


@dataclass(frozen=True)
class Labels:
    classes: tuple[str, ...]  # or findings
    label: np.ndarray  # with findings, a number for each combination of them
    group: np.ndarray
    source: np.ndarray
    audible: np.ndarray
    original: np.ndarray  # equal for near-copies that have one label
    person: np.ndarray  # a recording without a patient id is a person of its own
    by_patient: bool  # whether the label belongs to the patient, and not to the recording
    findings: np.ndarray | None = None  # (recordings, findings): 1, 0 or UNEXAMINED

    @classmethod
    def from_inventory(
        cls, rows: Sequence[Mapping[str, Any]], classes: Sequence[str], unit: str
    ) -> "Labels":
        def numbered(names: list[str]) -> np.ndarray:
            return np.unique(names, return_inverse=True)[1]

        findings = None
        if any("findings" in row for row in rows):
            findings = np.array([[r["findings"].get(c, UNEXAMINED) for c in classes] for r in rows])
        return cls(
            classes=tuple(classes),
            label=np.array([classes.index(row["label"]) for row in rows])
            if findings is None
            else np.unique(findings, axis=0, return_inverse=True)[1],
            group=numbered([row["group"] for row in rows]),
            source=numbered([row["source"] or "" for row in rows]),
            audible=np.array([row["audible"] for row in rows]),
            original=numbered([repr((r.get("copy_of") or r["name"], r["label"])) for r in rows]),
            person=numbered([row["patient"] or row["name"] for row in rows]),
            by_patient=unit == "patient",
            findings=None if findings is None else findings.astype(int),
        )

    @cached_property
    def questions(self) -> list["Labels"]:
        """Itself, or each finding as the classes no and yes."""
        if self.findings is None:
            return [self]
        return [
            replace(self, classes=(f"no {name}", name), label=label, findings=None)
            for name, label in zip(self.classes, self.findings.T, strict=True)
        ]

    def examined(self, recordings: np.ndarray) -> np.ndarray:
        return recordings[self.label[recordings] != UNEXAMINED]

    def can_train_on(self, recordings: np.ndarray) -> bool:
        """A model of findings can do without some of them."""
        whole = (set(q.label[recordings]) >= set(range(len(q.classes))) for q in self.questions)
        return any(whole)

    @cached_property
    def unit(self) -> np.ndarray:
        """For each recording, the thing that is scored: its patient, or itself."""
        return self.person if self.by_patient else np.arange(len(self.label))

    @cached_property
    def weight(self) -> np.ndarray:
        """What each recording's unit counts for. Units that are near-copies share one count."""
        holders = np.bincount(np.unique(np.c_[self.original, self.unit], axis=0)[:, 0])
        shares = np.bincount(self.unit, 1 / holders[self.original])
        return shares[self.unit] / np.bincount(self.unit)[self.unit]

    def in_other_unit(self) -> "Labels | None":
        """None unless patients have several recordings, and one label each."""
        people = len(np.unique(self.person))
        labelled = len(np.unique(np.c_[self.person, self.label], axis=0))
        pooled = labelled == people < len(self.label)
        return replace(self, by_patient=not self.by_patient) if pooled else None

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
