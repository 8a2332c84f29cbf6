"""Chooses what to export. Limits are checked on the measurement of the shipment itself."""

from pcgsearch.export.cpus import hardware_name
from pcgsearch.firmware.graph import UnsupportedGraph
from pcgsearch.latency.cortex.emulator import CoreError
from pcgsearch.results.front import (
    Member,
    as_timed_for,
    front_with_winner,
    in_order_of_choice,
    ranked,
)
from pcgsearch.results.records import Cost, Limits, Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.workflows.export.candidates import Candidate, Candidates, can_be_quantised
from pcgsearch.workflows.export.request import Request
from pcgsearch.workflows.search.check_choice import with_other_check


def choose(request: Request) -> Candidate:
    """The trial that was asked for, or the best within the export's limits, or else the winner."""
    run, candidates, check = request.run, Candidates(request), request.checks[0]
    if request.trial is not None:
        if request.limits:
            raise InputError("give either --trial or limits to choose by, not both")
        trial = _numbered(run, request.trial)
        _require_c_support(request, trial)
        return _best_build(candidates, trial, check, Limits())
    if request.limits:
        return _best_within(request, candidates, request.limits)
    options = run.record.options
    limits = options if options.target == "c" else Limits()
    winner = _best_build(candidates, _winner(request, candidates), check, limits)
    _require_limits_of_search(request, winner)
    return winner


def _numbered(run: Run, number: int) -> Trial:
    if not 0 <= number < len(run.trials):
        raise InputError(f"there is no --trial {number}: `pcgsearch front` lists the best")
    trial = run.trials[number]
    if trial.status != "completed":
        raise InputError(
            f"trial {number} {trial.status} ({trial.reason}), so it has no score and no "
            "thresholds: choose a completed --trial"
        )
    return trial


def _require_c_support(request: Request, trial: Trial) -> None:
    if request.needs_c and (steps := trial.spec.extractor.steps()):
        raise UnsupportedGraph(f"trial {trial.number}, whose {' and '.join(steps)} runs in Python")


def _winner(request: Request, candidates: Candidates) -> Trial:
    """In an unfinished run, a refit can outgrow the search's limits, and then gives way."""
    run, limits, missed = request.run, request.run.record.options, []
    for member in in_order_of_choice(run, None):
        trial, cost = member.trial, member.cost
        if limits.excess(cost) <= 1:
            _require_c_support(request, trial)
            if not (run.final and member.refit):
                cost = as_timed_for(trial, candidates.fit(trial).refit.cost)
            if limits.excess(cost) <= 1:
                return trial
        missed.append(cost)
    raise _none_within(limits, missed, "loosen them")


def _require_limits_of_search(request: Request, winner: Candidate) -> None:
    """Refuses an option that takes the model itself over the search's limits. The options for C
    may take its code over them, which the card then says."""
    options, number = request.run.record.options, winner.trial.number
    cost = winner.cost if options.target == "c" else winner.file_cost
    if options.excess(cost) <= 1:
        return
    if request.all_data:
        raise InputError(
            f"refitted on all data, trial {number} breaks the limits, at {cost}: drop "
            f"--all-data, or give --trial {number} to take it all the same"
        )
    if winner.shipment.content != winner.source.content:
        raise InputError(f"in int8, trial {number} breaks the limits, at {cost}: drop --int8")


def _best_within(request: Request, candidates: Candidates, limits: Limits) -> Candidate:
    for check in request.checks:
        missed, refusals = [], []
        for trial, expected in _contenders(request, limits, check):
            if expected and limits.excess(expected) > 1:
                missed.append(expected)
                continue
            try:
                _require_c_support(request, trial)
                candidate = _best_build(candidates, trial, check, limits)
            except (UnsupportedGraph, CoreError) as error:
                refusals.append(error)
                continue
            if limits.excess(candidate.cost) <= 1:
                return candidate
            missed.append(candidate.cost)
        if refusals and not missed:
            where = f"on a {request.c.cpu}" if request.c else "in a browser"
            raise InputError(f"no trial of the front can run {where}: {refusals[0]}")
    if request.c and not _is_code_of_search(request, check):
        raise _none_within(limits, missed, "loosen them, or search with them and --target c")
    raise _none_within(limits, missed, "loosen them")


def _contenders(
    request: Request, limits: Limits, check: HeartbeatCheck | None
) -> list[tuple[Trial, Cost | None]]:
    """Trials, best first. Each has the cost that the run expects of it, so that one over the
    limits need not be fitted, or None if only a measurement can tell."""
    run = request.run
    if not request.c:
        return [
            (member.trial, _expected_of_file(request, member, check))
            for member in in_order_of_choice(run, limits)
        ]
    # Only a search for this very code knows what a trial costs before it is refitted. In any
    # other run, the choice is among the front and the refitted trials.
    front, winner = front_with_winner(run)
    is_known = _is_code_of_search(request, check)
    members = {member.trial.number: member for member in front.members}
    for trial in run.completed:
        refit = run.refit(trial.number)
        if (cost := refit.cost if refit else trial.cost) and (refit or is_known):
            members[trial.number] = Member(trial, cost, refit)
    order = ranked(run, members.values(), winner)
    return [(member.trial, member.cost if is_known else None) for member in order]


def _expected_of_file(
    request: Request, member: Member, check: HeartbeatCheck | None
) -> Cost | None:
    if request.int8 and member.refit and can_be_quantised(member.trial):
        return None
    return with_other_check(request.run, member.cost, check)


def _is_code_of_search(request: Request, check: HeartbeatCheck | None) -> bool:
    """Whether the costs that the search recorded are those of this export's C code."""
    run = request.run
    same_core = request.c is not None and run.record.hardware == hardware_name(request.c.cpu)
    same_rate = request.input_rate == run.record.options.input_rate
    return same_core and same_rate and check == run.counted_check


def _best_build(
    candidates: Candidates, trial: Trial, check: HeartbeatCheck | None, limits: Limits
) -> Candidate:
    """Code with a decimator keeps its samples, to agree with `predict`, if the limits allow it."""
    exact = candidates.make(trial, check)
    if not exact.shipment.info.input_rate or limits.excess(exact.cost) <= 1:
        return exact
    lean = candidates.make(trial, check, lean=True)
    lacks_ram = Limits(max_arena=limits.max_arena).excess(exact.cost) > 1
    return lean if lacks_ram or limits.excess(lean.cost) <= 1 else exact


def _none_within(limits: Limits, missed: list[Cost], mend: str) -> InputError:
    nearest = min(missed, key=limits.excess)
    return InputError(f"no trial meets the limits; the nearest comes to {nearest}: {mend}")
