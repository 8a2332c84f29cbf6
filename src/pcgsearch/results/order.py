"""The order in which an export tries a run's trials: it takes the first within its limits."""

from collections.abc import Iterable
from dataclasses import replace

from pcgsearch.results.choosing import choice_among
from pcgsearch.results.front import Front, Member, finalists, front_of
from pcgsearch.results.records import Cost, Limits, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import InputError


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
    """Each of these with a cost, which is that of its refit where it has one."""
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
    """By rating. A winner under "best" leads, even if an earlier release's rule chose it."""
    known = {member.trial.number: member for member in members}
    ranking = choice_among(RunScores(run), {n: m.cost for n, m in known.items()}, Limits()).ranking
    first = winner.trial.number if run.record.options.winner == "best" else None
    numbers = sorted((model.numbers[0] for model in ranking), key=lambda number: number != first)
    return [known[number] for number in numbers]


def front_with_winner(run: Run) -> tuple[Front, Member]:
    front = front_of(run)
    if front.winner is None:
        raise InputError(f"{run.folder} has no model yet: go on with `pcgsearch search --resume`")
    return front, front.winner


def as_timed_for(trial: Trial, cost: Cost) -> Cost:
    """This machine's timing cannot stand for a device's."""
    if trial.cost is None or trial.cost.timing.hardware == cost.timing.hardware:
        return cost
    return cost.model_copy(update={"timing": trial.cost.timing, "check": trial.cost.check})
