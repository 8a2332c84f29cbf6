"""The rates of each subgroup, and which of those are worse than the rest by more than noise."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Question
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import Rate, Share, main_rates, plain_rates, shares_of
from pcgsearch.scoring.scorer import Scorer

FALSE_ALARMS = 0.05  # the chance that any subgroup is named if none is worse
MOST_NAMED = 3


class Comparison(NamedTuple):
    """One rate in a subgroup, and in the other subgroups of its column."""

    question: Question
    rate: str
    own: Share
    rest: Share

    def is_worse(self, tail: float) -> bool:
        """Newcombe's interval of the difference, from the exact intervals of the two shares."""
        own, rest = self.own, self.rest
        noise = math.hypot(own.interval(tail)[1] - own.value, rest.value - rest.interval(tail)[0])
        return rest.value - own.value > noise

    def __str__(self) -> str:
        what = self.rate.replace("_", " ")
        if self.question.finding:
            what += f" for {self.question.finding}"
        return "{} {} of {}, against {} of {}".format(what, *self.own.counts, *self.rest.counts)


@dataclass
class Subgroup:
    recordings: np.ndarray
    rows: LabelledPredictions
    count: int  # recordings or patients that got a label
    rates: dict[Question, dict[str, Rate]]
    worse: list[Comparison] = field(default_factory=list)

    def is_worse_in(self, question: Question, rate: str) -> bool:
        return any((one.question, one.rate) == (question, rate) for one in self.worse)

    def plain(self) -> dict[str, Any]:
        """As JSON gives it. A finding has its rates even if all its cases here are alike."""
        each = {question.finding: plain_rates(rates) for question, rates in self.rates.items()}
        rates = each.get(None, {"findings": each})
        return {"count": self.count, "worse": bool(self.worse), **rates}


Subgroups = dict[str, dict[str, Subgroup]]  # by column, and by its value


def subgroups_of(
    scorer: Scorer,
    columns: Mapping[str, Mapping[str, Sequence[int] | np.ndarray]],
    classify: Callable[[np.ndarray], LabelledPredictions],
) -> Subgroups:
    """`columns` has the recordings of each value, and `classify` makes their rows."""
    found = {
        title: {
            value: _subgroup(scorer, np.asarray(recordings), classify(np.asarray(recordings)))
            for value, recordings in parts.items()
            if len(recordings)
        }
        for title, parts in columns.items()
    }
    tests = [
        (one, comparison)
        for by_value in found.values()
        for one in by_value.values()
        for comparison in _comparisons(scorer, one, list(by_value.values()))
    ]
    for one, comparison in tests:
        if comparison.is_worse(FALSE_ALARMS / len(tests)):
            one.worse.append(comparison)
    return found


def plain_subgroups(subgroups: Subgroups) -> dict[str, dict[str, dict[str, Any]]]:
    return {title: {v: one.plain() for v, one in own.items()} for title, own in subgroups.items()}


def notice_of_worse(subgroups: Subgroups) -> Notice | None:
    """Names the subgroups that do worse, with the widest gap first."""
    gaps = {
        f"{title} is {value} ({gap})": gap.own.value - gap.rest.value
        for title, by_value in subgroups.items()
        for value, one in by_value.items()
        for gap in one.worse
    }
    if not gaps:
        return None
    places = ", ".join(f"where {text}" for text in sorted(gaps, key=gaps.__getitem__)[:MOST_NAMED])
    if len(gaps) > MOST_NAMED:
        places += f", and in {len(gaps) - MOST_NAMED} more"
    return Notice("worse_subgroup", f"The model does worse, by more than noise, {places}.")


def _subgroup(scorer: Scorer, recordings: np.ndarray, rows: LabelledPredictions) -> Subgroup:
    questions = (question for question in scorer.questions if not question.too_rare)
    rates = {one: scorer.rates(scorer.rows_of(one, rows), recordings) for one in questions}
    return Subgroup(recordings, rows, len(np.unique(scorer.labels.unit[rows.recordings])), rates)


def _comparisons(scorer: Scorer, one: Subgroup, column: Sequence[Subgroup]) -> list[Comparison]:
    others = [other.rows for other in column if other is not one]
    if not others:
        return []
    both, found = (one.rows, LabelledPredictions.joined(others)), []
    for question in one.rates:
        own, rest = (shares_of(scorer.rows_of(question, rows), question.normal) for rows in both)
        for name in main_rates(len(question.classes), question.normal):
            if name in own and name in rest:
                found.append(Comparison(question, name, own[name][0], rest[name][0]))
    return found
