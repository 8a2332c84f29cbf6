"""From a run to a bundle: picks a trial, refits it if need be, and writes its card."""

from dataclasses import replace
from pathlib import Path

from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.evaluation.problem import Corpus, Problem
from pcgsearch.evaluation.worker_setup import full_precision
from pcgsearch.export.bundle import check_destination, write_bundle
from pcgsearch.export.card import Card
from pcgsearch.export.firmware import firmware_files
from pcgsearch.export.micro import version_notes
from pcgsearch.latency.timer import Host
from pcgsearch.models.plugins import load_plugins, require_families
from pcgsearch.results.front import Member, finalists, front_of
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Limits, Refit, Trial
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores
from pcgsearch.results.winner import contenders
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.workflows.card import card_for
from pcgsearch.workflows.int8 import to_int8
from pcgsearch.workflows.refits import store_tested, time_refits


def export(
    folder: Path,
    out: Path,
    *,
    trial: int | None = None,
    limits: Limits | None = None,
    int8: bool = False,
    data: Path | None = None,
) -> Card:
    """`data` says where the recordings are now, should they be needed and have moved."""
    run = Run(folder)
    check_destination(out)
    if trial is None:
        members = _in_order_of_choice(run, limits)
        limits = limits or run.record.options
        refit = _first_within(run, members, limits, data)
    elif limits:
        raise InputError("give either --trial or limits to choose by, not both")
    else:
        limits, numbered = Limits(), _numbered(run, trial)
        refit = run.refit(trial) or _refit(run, numbered, limits, data)
    chosen = run.trials[refit.trial]
    card, content = card_for(run, refit), run.model_content(chosen.number)
    arena = refit.cost.arena_bytes
    if int8:
        load_plugins()
        require_families([chosen.family])
    if int8 and chosen.spec.model_family.int8:
        dataset = recordings_of(run, data, "calibrating --int8")
        with silenced():
            original = LiteModel(content, refit.info)
        with locked(run.folder):
            model, card, arena = to_int8(run, dataset, original, card)
        content = model.content
        cost = Cost(timing=card.timing, size_bytes=len(content), arena_bytes=arena)
        if limits.excess(cost := _as_timed_for(chosen, cost)) > 1:
            raise InputError(
                f"in int8, trial {chosen.number} breaks the limits, at {cost}: drop --int8"
            )
    elif int8:
        note = f"The {chosen.family} family gains nothing from int8, so this file is float."
        card = replace(card, notes=[note, *card.notes])
    if arena:
        note = f"It ran in TFLite Micro, on the exporting machine, in an arena of {arena} bytes."
        lacking = ", without the heartbeat check" if run.heartbeat else ""
        note += f" Its C sources are in micro/{lacking}."
        card = replace(card, notes=[*card.notes, note, *version_notes(content)])
    firmware = firmware_files(content, refit.info, arena) if arena else {}
    write_bundle(out, content, refit.info, card, firmware, run.heartbeat)
    return card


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


def _in_order_of_choice(run: Run, limits: Limits | None) -> list[Member]:
    """The winner, or with `limits` the best score, and then those that could stand in for it."""
    front = front_of(run)
    if front.winner is None:
        raise InputError(f"{run.folder} has no model yet: go on with `pcgsearch search --resume`")
    known = {member.trial.number: member for member in finalists(run)}
    if not (limits and limits.max_latency) or front.hardware == run.record.hardware:
        # The front ignores size, so the best small model may lie behind it.
        known = {t.number: Member(t, t.cost, None) for t in run.completed if t.cost} | known
    trusted = {trial.number for trial in contenders(run, run.completed)}  # on small data
    ranked = sorted(
        known.values(), key=lambda m: (m.trial.number not in trusted, -m.cv_score, m.latency)
    )
    return ranked if limits else [front.winner, *ranked]


def _first_within(run: Run, members: list[Member], limits: Limits, data: Path | None) -> Refit:
    """A refit on more data can outgrow the fold's model that was measured, so it decides."""
    missed = []
    for member in members:
        cost = member.cost
        if limits.excess(cost) <= 1:
            refit = run.refit(member.trial.number) or _refit(run, member.trial, limits, data)
            cost = cost if run.final and member.refit else _as_timed_for(member.trial, refit.cost)
            if limits.excess(cost) <= 1:
                return refit
        missed.append(cost)
    nearest = min(missed, key=limits.excess)
    raise InputError(f"no trial meets the limits; the nearest comes to {nearest}: loosen them")


def _as_timed_for(trial: Trial, cost: Cost) -> Cost:
    """This machine's timing cannot stand for a device's."""
    if trial.cost is None or trial.cost.timing.hardware == cost.timing.hardware:
        return cost
    return cost.model_copy(update={"timing": trial.cost.timing})


def _refit(run: Run, trial: Trial, limits: Limits, data: Path | None) -> Refit:
    """One that breaks the limits is neither tested nor stored."""
    load_plugins()
    require_families([trial.family])
    dataset = recordings_of(run, data, f"refitting trial {trial.number}")
    with locked(run.folder):
        corpus = Corpus.load(dataset, run, trial.spec.front_end.sample_rate)
        job = RefitJob(trial, RunScores(run).decision(trial.number))
        with full_precision():
            refit, content = job.run(FeatureCache(), (Problem.of(run), corpus))
        cost = time_refits(Host(), {trial.number: (refit, content)})[trial.number]
        refit = refit.model_copy(update={"cost": cost})
        if limits.excess(_as_timed_for(trial, cost)) > 1:
            return refit
        return store_tested(run, dataset, [(refit, content)], "export")[0]
