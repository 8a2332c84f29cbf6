"""The Pareto front of score against latency. No test score is read to choose it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pcgsearch.results.baseline import contenders
from pcgsearch.results.format1 import format1_winner
from pcgsearch.results.records import Cost, FinalRecord, Limits, Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.winner import estimate_for, expected_best, fastest_near_best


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
    # Faster than the winner and scored as high, but that may be the luck of the best among many.
    passed_over: list[Member]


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
    final, hardware = run.final, run.record.hardware
    if final is None:
        members = _within_limits(run, {t.number: t.cost for t in run.completed if t.cost})
        number = choose_winner(run, members)
    else:
        members, number = _within_limits(run, final.costs), final.winner
        hardware = next((cost.timing.hardware for cost in final.costs.values()), hardware)
        if number is None:
            number = format1_winner(run, [member.trial for member in pareto(members)])
    winner = next((member for member in members if member.trial.number == number), None)
    ahead = [member for member in members if winner and _covers(member, winner)]
    rest = pareto(member for member in members if member not in ahead)
    return Front(rest, winner, hardware, final is not None, passed_over=pareto(ahead))


def with_winner(run: Run, final: FinalRecord) -> FinalRecord:
    """`final`, with the winner for its timings recorded."""
    winner = choose_winner(run, _within_limits(run, final.costs))
    estimate = None if winner is None else estimate_for(run, run.trials[winner])
    return final.model_copy(update={"winner": winner, "estimate": estimate})


def choose_winner(run: Run, members: Sequence[Member]) -> int | None:
    if run.record.options.winner == "best":
        timed = [member.trial.model_copy(update={"cost": member.cost}) for member in members]
        best = expected_best(run, timed)
        return best.number if best else None
    numbers = {trial.number for trial in contenders(run, [member.trial for member in members])}
    front = pareto(member for member in members if member.trial.number in numbers or not numbers)
    return fastest_near_best(run, [member.trial for member in front]).number if front else None


def _within_limits(run: Run, costs: Mapping[int, Cost]) -> list[Member]:
    within = {n: cost for n, cost in costs.items() if run.record.options.excess(cost) <= 1}
    return [Member(run.trials[n], cost, run.refit(n)) for n, cost in within.items()]


def _covers(one: Member, other: Member) -> bool:
    return one is not other and one.latency <= other.latency and one.cv_score >= other.cv_score
