"""What the rule is given."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Scorer


class Costs(NamedTuple):
    latency: float
    size: float
    memory: float


FREE, UNLIMITED = Costs(0, 0, 0), Costs(math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class Entry:
    """A trial that ran through every fold."""

    number: int
    costs: Costs
    # Out of fold, as (variants, recordings, classes). Of thousands of entries, few are read.
    predictions: Callable[[], np.ndarray]
    score: float  # smoothed
    scores_without_fold: tuple[float, ...]
    window: Hashable = None  # entries that read the same can be averaged; with None, it cannot
    members: tuple[int, ...] = ()  # if it is an average already
    shared: Costs = FREE  # beside its own, and paid once by an average
    allowance: float = 0.0  # of score, for a merit that the score does not show


@dataclass(frozen=True)
class Contest:
    scorer: Scorer
    folds: Sequence[np.ndarray]
    limits: Costs = UNLIMITED
    defaults: frozenset[int] = frozenset()  # the entries whose mean is known to do well untuned
    favourite: int | None = None  # the one of those that does best on few patients
    fastest: bool = False
    without: int | None = None  # a fold that the choice must not see

    @property
    def recordings(self) -> np.ndarray:
        return np.concatenate([f for index, f in enumerate(self.folds) if index != self.without])

    @cached_property
    def groups(self) -> int:
        return len(np.unique(self.scorer.labels.group[self.recordings]))

    def smoothed(self, variants: Sequence[np.ndarray] | np.ndarray) -> LabelledPredictions:
        return self.scorer.smoothed(list(variants), self.recordings)

    def score(self, members: Sequence[Entry]) -> float:
        """The smoothed score of their mean."""
        if len(members) > 1:
            return self.scorer.metric.score(self.smoothed(mean_of(members)))
        (entry,) = members
        return entry.score if self.without is None else entry.scores_without_fold[self.without]

    def allows(self, members: Sequence[Entry], share: float = 1.0) -> bool:
        """Whether their costs together are within this share of each limit."""
        totals = total_costs(members)
        return all(cost <= share * limit for cost, limit in zip(totals, self.limits, strict=True))


def total_costs(members: Sequence[Entry]) -> Costs:
    return Costs(*map(sum, zip(members[0].shared, *(one.costs for one in members), strict=True)))


def mean_of(members: Sequence[Entry]) -> np.ndarray:
    return np.mean([member.predictions() for member in members], axis=0)


def scores_without_each(
    scorer: Scorer, folds: Sequence[np.ndarray], variants: Sequence[np.ndarray]
) -> tuple[float, ...]:
    contests = (Contest(scorer, folds, without=fold) for fold in range(len(folds)))
    return tuple(scorer.metric.score(contest.smoothed(variants)) for contest in contests)
