"""Scores several findings by giving each to a scorer of two classes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from pcgsearch.runtime.inference.decision import Decision, no_or_yes
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Refusals, Scorer, Scores

Sensitivity = float | dict[str, float] | None  # the same for every finding, or by its name


def scorer_for(
    labels: Labels,
    metric: Metric,
    normal_class: str | None,
    sensitivity: Sensitivity = None,
    too_rare: Iterable[str] = (),
) -> Scorer:
    if labels.findings is None:
        assert not isinstance(sensitivity, Mapping)
        normal = None if normal_class is None else labels.classes.index(normal_class)
        return Scorer(labels, metric, normal, sensitivity)
    wanted = sensitivity
    if not isinstance(wanted, Mapping):
        wanted = dict.fromkeys(labels.classes, wanted) if wanted else {}
    each = tuple(Scorer(one, metric, 0, wanted.get(one.classes[1])) for one in labels.questions)
    return FindingsScorer(labels, metric, 0, each=each, too_rare=frozenset(too_rare))


def plain_findings(findings: Mapping[str, Scores | None]) -> dict[str, dict[str, Any] | None]:
    hidden = {"caveat", "findings"}
    return {name: one.model_dump(exclude=hidden) if one else None for name, one in findings.items()}


@dataclass(frozen=True)
class FindingsScorer(Scorer):
    """Its rows are those of all findings together, except the ones that are `too_rare`."""

    each: tuple[Scorer, ...] = ()
    too_rare: frozenset[str] = frozenset()

    @property
    def questions(self) -> tuple[Scorer, ...]:
        return self.each

    def classify(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        parts = zip(self._split(predictions, recordings), decision.findings, strict=True)
        return self._joined([one.classify(own, rows, d) for (one, own, rows), d in parts])

    def fit_decision(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        parts = zip(self._split(predictions, recordings), self._starts(start), strict=True)
        return Decision(findings=tuple(Scorer.fit_decision(*part, s) for part, s in parts))

    def fit_for_both_uses(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        parts = zip(self._split(predictions, recordings), self._starts(start), strict=True)
        return Decision(findings=tuple(Scorer.fit_for_both_uses(*part, s) for part, s in parts))

    def doubt_of_sensitivity(self, recordings: np.ndarray) -> str | None:
        doubts = (one.doubt_of_sensitivity(one.labels.examined(recordings)) for one in self.each)
        named = zip(self.labels.classes, doubts, strict=True)
        return " ".join(f"{name}: {doubt}" for name, doubt in named if doubt) or None

    def smoothed(
        self, variants: Sequence[np.ndarray], recordings: np.ndarray
    ) -> LabelledPredictions:
        parts = self._split(np.asarray(variants), recordings)
        return self._joined([one.smoothed(list(own), rows) for one, own, rows in parts])

    def by_finding(
        self, labelled: LabelledPredictions, recordings: np.ndarray
    ) -> dict[str, Scores | None]:
        return {
            one.labels.classes[1]: one.scores_of(own, one.labels.examined(recordings))
            if len(np.unique(own.labels)) == 2
            else None
            for one, own in self._rows_of_each(labelled)
        }

    def refusals(self, labelled: LabelledPredictions, recordings: np.ndarray) -> Refusals:
        """By class, they are those that have each finding."""
        labels, scored = self.labels, self._scored
        each = {
            name: one.refusals(own, one.labels.examined(recordings))
            for one, own in self._rows_of_each(labelled)
            if (name := one.labels.classes[1]) not in self.too_rare
        }
        asked = np.concatenate([self.each[index].labels.examined(recordings) for index in scored])
        known = [s for one in each.values() if (s := one.sensitivity_all_cases) is not None]
        return Refusals(
            refused=len(np.setdiff1d(labels.unit[asked], labels.unit[labelled.recordings])),
            refused_by_class={name: one.refused_by_class[name] for name, one in each.items()},
            sensitivity_all_cases=fmean(known) if known else None,
        )

    def _caveat(self, labelled: LabelledPredictions) -> str | None:
        each = self._rows_of_each(labelled)
        names = ", ".join(one.labels.classes[1] for one, own in each if len(set(own.labels)) < 2)
        return f"Too rare to score, and left out of the mean: {names}." if names else None

    @property
    def _scored(self) -> list[int]:
        return [n for n, name in enumerate(self.labels.classes) if name not in self.too_rare]

    def _split(
        self, predictions: np.ndarray, recordings: np.ndarray
    ) -> Iterator[tuple[Scorer, np.ndarray, np.ndarray]]:
        for index, one in enumerate(self.each):
            yield one, no_or_yes(predictions[..., index]), one.labels.examined(recordings)

    def _starts(self, start: Decision | None) -> Sequence[Decision | None]:
        return start.findings if start else [None] * len(self.each)

    def _joined(self, parts: Sequence[LabelledPredictions]) -> LabelledPredictions:
        return LabelledPredictions.joined(
            [replace(parts[n], questions=parts[n].questions + n) for n in self._scored]
        )

    def _rows_of_each(
        self, labelled: LabelledPredictions
    ) -> Iterator[tuple[Scorer, LabelledPredictions]]:
        for index, one in enumerate(self.each):
            yield one, labelled.where(labelled.questions == index)
