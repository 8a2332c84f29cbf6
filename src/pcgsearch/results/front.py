"""The Pareto front of score against latency, and the choice of a winner. No test score is read
to choose either."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pcgsearch.results.records import Cost, FinalRecord, Limits, Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores


class HasObjectives(Protocol):
    @property
    def latency(self) -> float: ...
    @property
    def cv_score(self) -> float | None: ...


P = TypeVar("P", bound=HasObjectives)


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


def hypervolume(points: Iterable[HasObjectives], *, floor: float, slowest: float = 10_000) -> float:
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
    final, options = run.final, run.record.options
    if final is None:
        trials = trial_front(run.trials, options)
        members = [Member(t, t.cost, run.refit(t.number)) for t in trials if t.cost]
        return Front(members, choose_winner(run, members), run.record.hardware, final=False)
    members = refitted_front(run, final.costs)
    recorded = next((member for member in members if member.trial.number == final.winner), None)
    timed_on = next((cost.timing.hardware for cost in final.costs.values()), run.record.hardware)
    return Front(members, recorded or choose_winner(run, members), timed_on, final=True)


def refitted_front(run: Run, costs: Mapping[int, Cost]) -> list[Member]:
    members = (Member(run.trials[n], cost, run.refit(n)) for n, cost in costs.items())
    return pareto(member for member in members if run.record.options.excess(member.cost) <= 1)


def with_winner(run: Run, final: FinalRecord) -> FinalRecord:
    """`final`, with the winner for its timings recorded."""
    winner = choose_winner(run, refitted_front(run, final.costs))
    return final.model_copy(update={"winner": winner.trial.number if winner else None})


def choose_winner(run: Run, front: Sequence[Member]) -> Member | None:
    """The fastest within one standard error of the best, that error being of the difference."""
    if not front:
        return None
    scores = RunScores(run)
    best, metric = front[-1], scores.scorer.metric
    reference = metric.bootstrap(scores.out_of_fold(best.trial.number))
    for member in front[:-1]:
        differences = reference - metric.bootstrap(scores.out_of_fold(member.trial.number))
        if best.cv_score - member.cv_score <= differences.std():
            return member
    return best
