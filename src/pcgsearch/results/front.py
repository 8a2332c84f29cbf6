"""The Pareto front of score against latency, and the choice of a winner. No test score is read
to choose either."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pcgsearch.results.records import Cost, Limits, Refit, Trial
from pcgsearch.results.run import Run


class Point(Protocol):
    @property
    def latency(self) -> float: ...
    @property
    def cv_score(self) -> float | None: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Member:
    trial: Trial
    cost: Cost
    refit: Refit | None

    @property
    def latency(self) -> float:
        return self.cost.timing.us_per_s

    @property
    def cv_score(self) -> float:
        return self.trial.cv_score or 0.0

    @property
    def test_score(self) -> float | None:
        return self.refit.test.score if self.refit and self.refit.test else None


@dataclass(frozen=True)
class Front:
    members: list[Member]  # fastest first
    winner: Member | None
    hardware: str
    final: bool  # refitted and timed on an idle machine, as against the search's own figures


def pareto(points: Iterable[P]) -> list[P]:
    """Those that no other matches or beats on both counts, fastest first."""
    front: list[P] = []
    best = -math.inf
    for point in sorted(points, key=lambda p: (p.latency, -(p.cv_score or 0))):
        if point.cv_score is not None and point.cv_score > best:
            front.append(point)
            best = point.cv_score
    return front


def trial_front(trials: Iterable[Trial], limits: Limits) -> list[Trial]:
    return pareto(t for t in trials if t.cost and limits.excess(t.cost) <= 1)


def hypervolume(points: Iterable[Point], *, floor: float, slowest: float = 10_000) -> float:
    """The area that the front dominates, in score above `floor` times decades of latency."""
    area, level = 0.0, floor
    for point in pareto(points):
        if point.cv_score is not None and point.cv_score > level and point.latency < slowest:
            area += (point.cv_score - level) * math.log10(slowest / point.latency)
            level = point.cv_score
    return area


def finalists(run: Run) -> list[Member]:
    """The refitted trials of a finished search. Timing them again may have dominated some."""
    costs = run.final.costs if run.final else {}
    return [Member(run.trials[number], cost, run.refit(number)) for number, cost in costs.items()]


def front_of(run: Run) -> Front:
    options = run.record.options
    if run.final:
        members = finalists(run)
        hardware = members[0].cost.timing.hardware if members else run.record.hardware
        members = pareto(member for member in members if options.excess(member.cost) <= 1)
    else:
        hardware = run.record.hardware
        trials = trial_front(run.trials, options)
        members = [Member(t, t.cost, run.refit(t.number)) for t in trials if t.cost]
    return Front(members, choose_winner(run, members), hardware, final=run.final is not None)


def choose_winner(run: Run, front: Sequence[Member]) -> Member | None:
    """The fastest within one standard error of the best, that error being of the difference."""
    if not front:
        return None
    best, metric = front[-1], run.scorer.metric
    reference = metric.bootstrap(run.cross_judged(best.trial.number))
    for member in front[:-1]:
        differences = reference - metric.bootstrap(run.cross_judged(member.trial.number))
        if best.cv_score - member.cv_score <= differences.std():
            return member
    return best
