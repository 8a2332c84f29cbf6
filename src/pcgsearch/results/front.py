"""A run's front of rating against latency. No test score is read to choose it."""

from collections.abc import Mapping
from dataclasses import dataclass

from pcgsearch.results.choosing import choice_among, search_costs
from pcgsearch.results.earlier import format1_winner
from pcgsearch.results.records import Cost, Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.selection.pareto import pareto


@dataclass(frozen=True)
class Member:
    trial: Trial
    cost: Cost
    refit: Refit | None
    rating: float = 0.0  # of a finalist or a member of the front

    @property
    def latency(self) -> float:
        return self.cost.shipped.timing.us_per_s

    @property
    def cv_score(self) -> float:
        return self.trial.cv_score or 0.0

    @property
    def test_score(self) -> float | None:
        return self.refit.test.score if self.refit and self.refit.test else None

    def place(self) -> tuple[float, float]:
        return self.latency, self.rating


@dataclass(frozen=True)
class Front:
    members: list[Member]  # fastest first
    winner: Member | None
    hardware: str
    final: bool  # refitted and timed on an idle machine, as against the search's own figures
    # In a run of format 2: faster than the winner and scored as high, but possibly by luck.
    passed_over: list[Member]


def finalists(run: Run) -> list[Member]:
    """The refitted trials of a finished search. Timing them again may have dominated some."""
    return _members(run, run.final.costs, run.final.ratings) if run.final else []


def front_of(run: Run) -> Front:
    final, hardware = run.final, run.record.hardware
    if final is None:
        costs = search_costs(run.completed)
        choice = choice_among(RunScores(run), costs)
        ratings = {model.numbers[0]: model.rating for model in choice.front}
        members = _members(run, {number: costs[number] for number in ratings}, ratings)
        number = choice.winner.numbers[0] if choice.winner else None
    else:
        members = [m for m in finalists(run) if run.record.options.excess(m.cost) <= 1]
        hardware = next((cost.timing.hardware for cost in final.costs.values()), hardware)
        number = final.winner
        if number is None:
            number = format1_winner(run, [member.trial for member in pareto(members, Member.place)])
    winner = next((member for member in members if member.trial.number == number), None)
    ahead = [member for member in members if winner and _covers(member, winner)]
    rest = pareto((member for member in members if member not in ahead), Member.place)
    passed_over = [] if final is None or final.ratings else pareto(ahead, Member.place)
    return Front(rest, winner, hardware, final is not None, passed_over)


def _members(run: Run, costs: Mapping[int, Cost], ratings: Mapping[int, float]) -> list[Member]:
    """Earlier formats have no ratings, and went by the cross-validated score."""
    return [
        Member(run.trials[n], cost, run.refit(n), ratings.get(n, run.trials[n].cv_score or 0.0))
        for n, cost in costs.items()
    ]


def _covers(one: Member, other: Member) -> bool:
    return one is not other and one.latency <= other.latency and one.rating >= other.rating
