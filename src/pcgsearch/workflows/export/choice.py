"""Picks the trial to export, and refits it if need be."""

from collections.abc import Callable
from pathlib import Path

from pcgsearch.firmware.generate import UnsupportedGraph
from pcgsearch.latency.cortex import CoreError
from pcgsearch.results.front import Member
from pcgsearch.results.order import as_timed_for, front_with_winner, in_order_of_choice, ranked
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Limits, Refit, Trial
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.workflows.export.c_target import CExport
from pcgsearch.workflows.export.fitting import fit_here
from pcgsearch.workflows.search.measuring import store_tested


class OverLimits(InputError):
    pass


def choose_refit(
    run: Run, number: int | None, limits: Limits | None, c: CExport | None, data: Path | None
) -> Refit:
    """The trial of this number, or the best within `limits`, or else the winner."""
    if number is not None:
        if limits:
            raise InputError("give either --trial or limits to choose by, not both")
        trial = _numbered(run, number)
        if c:
            _require_c_support(trial)
        return run.refit(number) or _refit(run, trial, data)
    if c and limits:
        return _best_in_c(run, limits, c, data)
    members = in_order_of_choice(run, limits)
    if c:
        _require_c_support(members[0].trial)
    return _first_within(run, members, limits or run.record.options, data)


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


def _require_c_support(trial: Trial) -> None:
    if steps := trial.spec.extractor.steps():
        raise UnsupportedGraph(f"trial {trial.number}, whose {' and '.join(steps)} runs in Python")


def _first_within(run: Run, members: list[Member], limits: Limits, data: Path | None) -> Refit:
    """A refit on more data can outgrow the fold's model that was measured, so it decides."""

    def fits(refit: Refit, content: bytes) -> bool:
        return limits.excess(as_timed_for(run.trials[refit.trial], refit.cost)) <= 1

    missed = []
    for member in members:
        cost = member.cost
        if limits.excess(cost) <= 1:
            refit = run.refit(member.trial.number) or _refit(run, member.trial, data, fits)
            cost = cost if run.final and member.refit else as_timed_for(member.trial, refit.cost)
            if limits.excess(cost) <= 1:
                return refit
        missed.append(cost)
    nearest = limits.counted(min(missed, key=limits.excess))
    raise OverLimits(f"no trial meets the limits; the nearest comes to {nearest}: loosen them")


def _best_in_c(run: Run, limits: Limits, c: CExport, data: Path | None) -> Refit:
    """Only a search for this very code knows what a trial costs before it is refitted. In any
    other run, the choice is among the front and the refitted trials."""
    front, winner = front_with_winner(run)
    known = {member.trial.number: member for member in front.members}
    for trial in run.completed:
        refit = run.refit(trial.number)
        if (cost := refit.cost if refit else trial.cost) and (refit or c.as_searched):
            known[trial.number] = Member(trial, cost, refit)
    missed, refusal = [], ""

    def fits(refit: Refit, content: bytes) -> bool:
        missed.append(c.cost(refit, content))
        return limits.excess(missed[-1]) <= 1

    for member in ranked(run, known.values(), winner):
        trial = member.trial
        if c.as_searched and limits.excess(member.cost) > 1:
            missed.append(member.cost)
            continue
        try:
            _require_c_support(trial)
            if member.refit is None:
                _refit(run, trial, data, fits)
                if stored := run.refit(trial.number):
                    return stored
            elif fits(member.refit, run.model_content(trial.number)):
                return member.refit
        except (UnsupportedGraph, CoreError) as error:
            refusal = refusal or str(error)
    if not missed:
        raise InputError(f"no trial of the front can run on a {c.cpu}: {refusal}")
    mend = "loosen them" if c.as_searched else "loosen them, or search with them and --target c"
    nearest = min(missed, key=limits.excess)
    raise OverLimits(f"no trial meets the limits; the nearest comes to {nearest}: {mend}")


def _refit(
    run: Run,
    trial: Trial,
    data: Path | None,
    fits: Callable[[Refit, bytes], bool] | None = None,
) -> Refit:
    """One that breaks the limits is neither tested nor stored."""
    dataset = recordings_of(run, data, f"refitting trial {trial.number}")
    with locked(run.folder):
        refit, content = fit_here(run, trial, dataset)
        if fits and not fits(refit, content):
            return refit
        return store_tested(run, dataset, [(refit, content)], "export")[0]
