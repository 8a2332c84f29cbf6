"""From a run to a bundle: one shipment is chosen, scored, described and written."""

from collections.abc import Mapping
from pathlib import Path

from pcgsearch.export.card import Card
from pcgsearch.export.folders import check_destination
from pcgsearch.firmware.wasm import require_wasm_tools
from pcgsearch.results.recordings import fingerprints_of
from pcgsearch.results.records import Limits
from pcgsearch.results.run import Run
from pcgsearch.workflows.export.card import card_for
from pcgsearch.workflows.export.choice import choose
from pcgsearch.workflows.export.measurement import write_measured
from pcgsearch.workflows.export.request import (
    Recordings,
    Request,
    checked_c_target,
    checked_thresholds,
    checks_to_try,
    wants_c,
)
from pcgsearch.workflows.export.scores import score_on_test_part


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
    fingerprints: bool = True,
    web: bool = False,
) -> Card:
    """Returns the bundle's card. `data` says where the recordings are, if they have moved."""
    run = Run(folder)
    check_destination(out)
    thresholds = checked_thresholds(run, threshold)
    about_c = {
        "--cpu": cpu,
        "--c-name": c_name,
        "--c-heartbeat-check": c_heartbeat_check or None,
        "--input-rate": input_rate,
    }
    in_c = wants_c(run, target, about_c, limits)
    if web:
        require_wasm_tools()
    request = Request(
        run,
        Recordings(run, data),
        checks_to_try(run, heartbeat_check, in_c or web, c_heartbeat_check),
        trial=trial,
        limits=limits,
        thresholds=thresholds,
        all_data=all_data and len(run.test_part) > 0,  # or else it has heard everything already
        int8=int8,
        c=checked_c_target(run, cpu, c_name, input_rate) if in_c else None,
        input_rate=input_rate or run.record.options.input_rate,
        web=web,
    )
    trained_on = range(len(run.inventory)) if all_data else run.development
    heard = fingerprints_of(run, trained_on) if fingerprints else None
    candidate = choose(request)
    outcome = score_on_test_part(request, candidate)
    return write_measured(out, candidate.measured, card_for(request, candidate, outcome), heard)
