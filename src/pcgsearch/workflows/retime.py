"""Times a finished run's refitted models on another machine, which may change its front."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pcgsearch.firmware.generate import UnsupportedGraph
from pcgsearch.latency.cortex import CoreError
from pcgsearch.latency.timer import Timer, open_timer
from pcgsearch.report.files import write_report
from pcgsearch.results.choices import with_winner
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Refit
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.workflows.search.check_choice import check_for_c
from pcgsearch.workflows.search.measuring import time_refits
from pcgsearch.workflows.search.robustness import check_robustness

log = logging.getLogger(__name__)
SECONDS_EACH = 1.0


@dataclass(frozen=True)
class Retimed:
    run: Run
    before: dict[int, Cost]  # by trial
    after: dict[int, Cost]
    stored: bool


def retime(
    folder: Path, device: str | None, device_python: str | None, cpu: str | None = None
) -> Retimed:
    """With `cpu`, the models' C code is counted on that emulated core."""
    rate = Run(folder).record.options.input_rate  # a folder that is no run gets no lock file
    with open_timer(device, device_python, cpu, rate) as timer, locked(folder):
        run = Run(folder)
        if run.final is None:
            raise InputError(f"{folder} is not finished: end it with `pcgsearch search --resume`")
        before = run.final.costs
        # Among the failures are those that an earlier `retime` could not run on a core.
        stored = [refit for n in (*before, *run.final.failures) if (refit := run.refit(n))]
        fitted = {refit.trial: (refit, run.model_content(refit.trial)) for refit in stored}
        failures = {n: why for n, why in run.final.failures.items() if n not in fitted}
        if cpu is None:
            costs = time_refits(timer, fitted, run.counted_check, SECONDS_EACH * len(fitted))
        else:
            costs, refused = _count_each(timer, fitted, run.counted_check and check_for_c(run))
            failures |= refused
        changes = {"costs": costs, "failures": failures}
        final = with_winner(run, run.final.model_copy(update=changes))
        if final.winner is None and _on_core(before) != _on_core(costs):
            # The run's limits were meant for the other kind of machine.
            return Retimed(run, before, costs, stored=False)
        if final.winner is not None and final.winner != run.final.winner:
            with suppress(InputError):  # timing needs no recordings, and they may be gone
                check = check_robustness(run, recordings_of(run, None, "this"), final.winner)
                final = final.model_copy(update={"robustness": check})
        run.set_final(final)
    write_report(run)
    return Retimed(run, before, costs, stored=True)


def _count_each(
    core: Timer, fitted: dict[int, tuple[Refit, bytes]], check: HeartbeatCheck | None
) -> tuple[dict[int, Cost], dict[int, str]]:
    """The costs of those that run on the core, and why the others do not."""
    costs: dict[int, Cost] = {}
    refused = {}
    for number, model in fitted.items():
        try:
            costs |= time_refits(core, {number: model}, check)
        except (UnsupportedGraph, CoreError) as error:
            refused[number] = str(error)
            log.warning("trial %d cannot run on the %s: %s", number, core.hardware, error)
    if not costs:
        raise InputError(f"no refitted trial runs on the {core.hardware}: search with --target c")
    return costs, refused


def _on_core(costs: dict[int, Cost]) -> bool:
    return any(cost.instructions_per_s is not None for cost in costs.values())
