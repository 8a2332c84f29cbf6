"""From a run to a bundle: the chosen trial, its card, and what its target needs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pcgsearch.export.bundle import check_destination, write_bundle
from pcgsearch.export.card import Card
from pcgsearch.export.micro import verify_on_micro, version_notes
from pcgsearch.firmware.micro_sources import firmware_files
from pcgsearch.models.plugins import load_plugins, require_families
from pcgsearch.results.order import as_timed_for
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Limits, Refit, Trial
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.workflows.export.as_shipped import (
    beside_check,
    card_as_shipped,
    checks_to_try,
    marking_check,
)
from pcgsearch.workflows.export.c_target import CExport
from pcgsearch.workflows.export.card import card_for
from pcgsearch.workflows.export.choice import OverLimits, choose_refit
from pcgsearch.workflows.export.fitting import fit_here
from pcgsearch.workflows.export.int8 import to_int8
from pcgsearch.workflows.export.threshold import (
    checked_thresholds,
    noting_thresholds,
    with_thresholds,
)
from pcgsearch.workflows.search.check_choice import NO_ROOM, ROOM_FOR_SMALL


def export(
    folder: Path,
    out: Path,
    *,
    trial: int | None = None,
    limits: Limits | None = None,
    int8: bool = False,
    data: Path | None = None,
    target: str | None = None,
    cpu: str | None = None,
    c_name: str | None = None,
    c_heartbeat_check: bool = False,
    all_data: bool = False,
    threshold: float | Mapping[str, float] | None = None,
    heartbeat_check: bool = True,
    input_rate: int | None = None,
) -> Card:
    """`data` says where the recordings are now, should they be needed and have moved."""
    run = Run(folder)
    check_destination(out)
    thresholds = checked_thresholds(run, threshold)
    about_c = {"--cpu": cpu, "--c-name": c_name, "--c-heartbeat-check": c_heartbeat_check or None}
    in_c = _wants_c(run, target, about_c | {"--input-rate": input_rate}, limits)
    checks = checks_to_try(run, heartbeat_check, in_c, c_heartbeat_check)
    for check in checks:
        c = CExport(run, cpu, int8, check, data, c_name, input_rate) if in_c else None
        limits = limits and (limits if c else beside_check(run, limits, check))
        try:
            refit = choose_refit(run, trial, limits, c, data)
            break
        except OverLimits:
            if not limits or check is checks[-1]:
                raise
    if thresholds:
        refit = with_thresholds(run, refit, thresholds)
    limits = limits or (run.record.options if trial is None else Limits())
    shipped, content = refit, run.model_content(refit.trial)
    if all_data := all_data and len(run.test_part) > 0:  # or else it has heard everything already
        shipped, content = _on_all_data(run, run.trials[refit.trial], limits, c, data)
        if thresholds:
            info = replace(shipped.info, decision=refit.info.decision)
            shipped = shipped.model_copy(update={"info": info})
    with silenced():
        model = original = LiteModel(content, shipped.info)
    card = replace(card_for(run, refit, shipped, model), all_data=all_data)
    if thresholds:
        card = noting_thresholds(run, card, thresholds)
    refit = shipped
    files: dict[str, str] = {}
    arena = refit.cost.arena_bytes if run.record.options.target == "micro" else None
    if c:
        model, card = c.prepared(model, card)
        if arena and model.content != original.content:
            arena = verify_on_micro(model, c.windows(model))
    elif int8:
        model, card, arena = _in_int8(run, refit, model, card, arena, limits, data)
    card = card_as_shipped(run, model, check, card, data)
    if check is not checks[0]:
        card = replace(card, notes=[ROOM_FOR_SMALL if check else NO_ROOM, *card.notes])
    if c:
        card, files = c.finish(model, card, limits)
    if arena:
        note = f"It ran in TFLite Micro, on the exporting machine, in an arena of {arena} bytes."
        lacking = ", without the heartbeat check" if check else ""
        note += f" Its C sources are in micro/{lacking}."
        card = replace(card, notes=[*card.notes, note, *version_notes(model.content)])
        files |= firmware_files(model.content, refit.info, arena)
    write_bundle(
        out, model.content, model.info, card, files, check, marking_check(run) if c else None
    )
    return card


def _wants_c(
    run: Run, target: str | None, about_c: Mapping[str, object], limits: Limits | None
) -> bool:
    searched = run.record.options.target
    if target not in (None, "c"):
        raise InputError(f"an export can add the target 'c' to the run's own, but not {target!r}")
    if "c" in (target, searched):
        return True
    if given := [flag for flag, value in about_c.items() if value is not None]:
        raise InputError(f"{given[0]} is about the C code: add --target c")
    if limits and limits.max_arena and searched != "micro":
        raise InputError("--max-arena is the RAM of the C code here: add --target c")
    return False


def _on_all_data(
    run: Run, trial: Trial, limits: Limits, c: CExport | None, data: Path | None
) -> tuple[Refit, bytes]:
    refit, content = fit_here(run, trial, recordings_of(run, data, "--all-data"), all_data=True)
    cost = c.cost(refit, content) if c else as_timed_for(trial, refit.cost)
    if limits.excess(cost) > 1:
        raise InputError(
            f"refitted on all data, trial {trial.number} breaks the limits, at {cost}: drop "
            f"--all-data, or give --trial {trial.number} to take it all the same"
        )
    return refit, content


def _in_int8(
    run: Run,
    refit: Refit,
    model: LiteModel,
    card: Card,
    arena: int | None,
    limits: Limits,
    data: Path | None,
) -> tuple[LiteModel, Card, int | None]:
    chosen = run.trials[card.trial]
    load_plugins()
    require_families(chosen.spec.families)
    if not chosen.spec.model_family.int8:
        note = f"The {chosen.family} family gains nothing from int8, so this file is float."
        return model, replace(card, notes=[note, *card.notes]), arena
    dataset = recordings_of(run, data, "calibrating --int8")
    with locked(run.folder):
        model, card, arena = to_int8(run, dataset, model, card)
    cost = Cost(timing=card.timing, size_bytes=len(model.content), arena_bytes=arena)
    if limits.excess(cost := as_timed_for(chosen, cost.with_check(refit.cost.check))) > 1:
        raise InputError(
            f"in int8, trial {chosen.number} breaks the limits, at {cost}: drop --int8"
        )
    return model, card, arena
