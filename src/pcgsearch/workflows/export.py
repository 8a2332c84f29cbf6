"""From a run to a bundle: picks a trial, refits it if need be, and writes its card."""

from dataclasses import replace
from pathlib import Path

from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.evaluation.problem import Corpus, Problem
from pcgsearch.export.bundle import check_destination, write_bundle
from pcgsearch.export.card import Card
from pcgsearch.export.firmware import firmware_files
from pcgsearch.latency.timer import Host
from pcgsearch.models.plugins import load_plugins, require_families
from pcgsearch.results.front import Member, finalists, front_of
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Limits, Refit, Trial
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores
from pcgsearch.results.wording import describe_data, describe_split
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.spaces.words import describe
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
    chosen = choose_trial(run, trial, limits)
    refit = run.refit(chosen.number) or _refit(run, chosen, data)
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
    elif int8:
        note = f"The {chosen.family} family gains nothing from int8, so this file is float."
        card = replace(card, notes=[note, *card.notes])
    if arena:
        note = f"It ran in TFLite Micro, on the exporting machine, in an arena of {arena} bytes."
        card = replace(card, notes=[*card.notes, f"{note} Its C sources are in micro/."])
    firmware = firmware_files(content, refit.info, arena) if arena else {}
    write_bundle(out, content, refit.info, card, firmware)
    return card


def choose_trial(run: Run, number: int | None, limits: Limits | None) -> Trial:
    """That trial; or the best score within the limits; or the winner."""
    if number is not None:
        if limits:
            raise InputError("give either --trial or limits to choose by, not both")
        if not 0 <= number < len(run.trials):
            raise InputError(f"there is no --trial {number}: `pcgsearch front` lists the best")
        trial = run.trials[number]
        if trial.status != "completed":
            raise InputError(
                f"trial {number} {trial.status} ({trial.reason}), so it has no score and no "
                "thresholds: choose a completed --trial"
            )
        return trial
    front = front_of(run)
    if front.winner is None:
        raise InputError(f"{run.folder} has no model yet: go on with `pcgsearch search --resume`")
    if limits is None:
        return front.winner.trial
    known = {member.trial.number: member for member in finalists(run)}
    if not limits.max_latency or front.hardware == run.record.hardware:
        # The front ignores size, so the best small model may lie behind it.
        known = {t.number: Member(t, t.cost, None) for t in run.completed if t.cost} | known
    within = [member for member in known.values() if limits.excess(member.cost) <= 1]
    if not within:
        nearest = min((member.cost for member in known.values()), key=limits.excess)
        raise InputError(f"no trial meets the limits; the nearest comes to {nearest}: loosen them")
    return max(within, key=lambda member: (member.cv_score, -member.latency)).trial


def _refit(run: Run, trial: Trial, data: Path | None) -> Refit:
    load_plugins()
    require_families([trial.family])
    dataset = recordings_of(run, data, f"refitting trial {trial.number}")
    with locked(run.folder):
        corpus = Corpus.load(dataset, run, trial.spec.front_end.sample_rate)
        job = RefitJob(trial, RunScores(run).decision(trial.number))
        refit, content = job.run(FeatureCache(), (Problem.of(run), corpus))
        cost = time_refits(Host(), {trial.number: (refit, content)})[trial.number]
        refit = refit.model_copy(update={"cost": cost})
        return store_tested(run, dataset, [(refit, content)], "export")[0]


def card_for(run: Run, refit: Refit) -> Card:
    trial, record, test = run.trials[refit.trial], run.record, refit.test
    scores = RunScores(run)
    cost = (run.final.costs if run.final else {}).get(trial.number, refit.cost)
    notes = [
        f"The float file matches the fitted pipeline within {refit.parity:.1e} in probability."
    ]
    if trial.unsegmented_windows:
        notes.append(
            f"{trial.unsegmented_windows} of {trial.windows} training windows could not be "
            "segmented, and were used whole."
        )
    if record.options.sensitivity:
        notes.append(
            f"Thresholds were set, out of fold, to flag {record.options.sensitivity:.0%} of "
            f"what is not {record.options.normal_class}."
        )
    return Card(
        trial=trial.number,
        family=trial.family,
        pipeline=describe(trial.spec),
        spec=trial.spec.model_dump(mode="json"),
        target=record.options.target,
        metric=record.options.metric,
        class_costs=record.data.class_costs,
        normal_class=record.options.normal_class,
        unit=record.data.unit,
        data=describe_data(run),
        split=describe_split(run),
        cv_score=trial.cv_score or 0.0,
        cv_interval=scores.scorer.metric.interval(scores.out_of_fold(trial.number)),
        test_score=test.score if test else None,
        test_interval=test.interval if test else None,
        test_metrics=test.metrics if test else {},
        times_test_scored=len(run.test_uses),
        timing=cost.timing,
        warnings=list(record.data.warnings),
        notes=notes,
        versions=record.versions,
    )
