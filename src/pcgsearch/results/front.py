"""A run's trials with their last known costs: its front, and the order that exports go by."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from pcgsearch.results.choices import (
    choice_among,
    contest_of,
    entries_of,
    ratings_among,
    search_costs,
)
from pcgsearch.results.records import Cost, Limits, Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import InputError
from pcgsearch.selection.pareto import front_around
from pcgsearch.selection.rule import order_of_preference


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
    # In a run ranked by `cv_score`: faster than the winner and scored as high, but maybe by luck.
    passed_over: list[Member]


def finalists(run: Run) -> list[Member]:
    """The trials that the search refitted. Timing them again may have dominated some."""
    return _members(run, run.final.costs, run.final.ratings) if run.final else []


def front_of(run: Run) -> Front:
    final, hardware = run.final, run.record.hardware
    if final is None:
        costs = search_costs(run.completed)
        choice = choice_among(RunScores(run), costs)
        ratings = {model.number: model.rating for model in choice.front}
        members = _members(run, {number: costs[number] for number in ratings}, ratings)
        number = choice.winner.number if choice.winner else None
    else:
        members = [m for m in finalists(run) if run.record.options.excess(m.cost) <= 1]
        hardware = next((cost.timing.hardware for cost in final.costs.values()), hardware)
        number = final.winner
    winner = next((member for member in members if member.trial.number == number), None)
    rest, passed_over = front_around(winner, members, Member.place)
    if final is None or run.record.method.ranked_by == "rating":
        passed_over = []
    return Front(rest, winner, hardware, final is not None, passed_over)


def _members(run: Run, costs: Mapping[int, Cost], ratings: Mapping[int, float]) -> list[Member]:
    return [
        Member(run.trials[n], cost, run.refit(n), ratings.get(n, run.trials[n].cv_score or 0.0))
        for n, cost in costs.items()
    ]


def front_with_winner(run: Run) -> tuple[Front, Member]:
    front = front_of(run)
    if front.winner is None:
        raise InputError(f"{run.folder} has no model yet: go on with `pcgsearch search --resume`")
    return front, front.winner


def ratings_of(run: Run) -> dict[int, float]:
    """The rating of every completed trial."""
    ratings = {trial.number: trial.cv_score or 0.0 for trial in run.completed}
    if run.record.method.ranked_by == "rating":
        ratings |= ratings_among(RunScores(run), search_costs(run.completed))
    return ratings | (run.final.ratings if run.final else {})


def in_order_of_preference(run: Run) -> list[Member]:
    """Every trial that could be exported, with its last known cost, best first.

    No limit is applied. The winner leads, unless it won for being the fastest.
    """
    _, winner = front_with_winner(run)
    return ranked(run, as_last_measured(run, run.completed).values(), winner)


def in_order_of_choice(run: Run, limits: Limits | None) -> list[Member]:
    """The winner, or with `limits` the best score, and then those that could stand in for it."""
    front, winner = front_with_winner(run)
    known = {member.trial.number: member for member in finalists(run)}
    hardware = front.hardware
    if limits and winner.cost.instructions_per_s is not None:
        # `retime --cpu` counted C code, and these limits are about the file.
        known = {n: replace(m, cost=m.refit.cost) for n, m in known.items() if m.refit}
        hardware = run.record.hardware
    if not (limits and limits.max_latency) or hardware == run.record.hardware:
        # The front ignores size, so the best small model may lie behind it.
        known = as_last_measured(run, run.completed) | known
    order = ranked(run, known.values(), winner)
    return order if limits else [winner, *order]


def as_last_measured(run: Run, trials: Iterable[Trial]) -> dict[int, Member]:
    """Each of these trials that has a cost, which is that of its refit where it has one."""
    known, final = {}, finalists(run)
    # Two timings of one heartbeat check differ by more than cheap classifiers do.
    checks = {
        m.trial.cost.check: as_timed_for(m.trial, m.cost).check for m in final if m.trial.cost
    }
    for trial in trials:
        if refit := run.refit(trial.number):
            known[trial.number] = Member(trial, as_timed_for(trial, refit.cost), refit)
        elif cost := trial.cost:
            check = cost.check and checks.get(cost.check, cost.check)
            known[trial.number] = Member(trial, cost.with_check(check), None)
    return known | {member.trial.number: member for member in final}


def ranked(run: Run, members: Iterable[Member], winner: Member) -> list[Member]:
    """These members in order of preference, with ties broken by the costs that they carry."""
    known, scores = {member.trial.number: member for member in members}, RunScores(run)
    entries = entries_of(scores, {number: member.cost for number, member in known.items()})
    order = order_of_preference(entries, contest_of(scores), winner.trial.number)
    return [known[model.number] for model in order]


def as_timed_for(trial: Trial, cost: Cost) -> Cost:
    """`cost`, with the search's timing if that was made on another machine."""
    if trial.cost is None or trial.cost.timing.hardware == cost.timing.hardware:
        return cost
    return cost.model_copy(update={"timing": trial.cost.timing, "check": trial.cost.check})
