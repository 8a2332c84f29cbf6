"""One search command from start to end."""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pcgsearch.cluster.file_map import PoolMap
from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.cluster.session import require_search_platform, starting_ray
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.reading import mapping_files_with
from pcgsearch.evaluation.worker_setup import set_up_worker
from pcgsearch.latency.timer import open_timer
from pcgsearch.process import one_blas_thread
from pcgsearch.report.files import write_report
from pcgsearch.results.front import front_of
from pcgsearch.results.migration import rescore
from pcgsearch.results.recordings import recordings_for_resume, require_same_data
from pcgsearch.results.records import Invocation, Options, Trial
from pcgsearch.results.run import Run, locked, require_vacant
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.search.context import SearchContext
from pcgsearch.search.loop import OnUpdate, SearchLoop
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import starters
from pcgsearch.workflows.report import write_study
from pcgsearch.workflows.search.finalists import finish
from pcgsearch.workflows.search.last_checks import check_winner
from pcgsearch.workflows.search.options import emulated_core
from pcgsearch.workflows.search.plan import plan_run, reopen_run, space_for
from pcgsearch.workflows.search.update import inherited_data_options, inherited_options

log = logging.getLogger(__name__)
ONLY_CHECKS = "This search lacks only its last checks, which run now. To search on, resume again."


@dataclass(frozen=True)
class Machines:
    """Where the work is done. None of it is stored in the run."""

    address: str | None = None
    workers: int | None = None
    device: str | None = None
    device_python: str | None = None


def search(
    data: Dataset | Path,
    out: Path,
    options: Mapping[str, Any],
    *,
    data_options: Mapping[str, Any] = MappingProxyType({}),
    machines: Machines = Machines(),
    resume: bool = False,
    from_run: Path | None = None,
    fixed: Sequence[Trial] = (),
    scores_only: bool = False,
    on_update: OnUpdate = lambda *_: None,
    started: float | None = None,
) -> Run:
    """Runs or resumes a search, and writes its report.

    `options` and `data_options` hold the fields of `Options` and the keywords of `load_dataset`
    that the user gave. A new run takes the rest, and its test part, from `from_run`.
    With `fixed` trials, exactly those are run through every fold, and all are refitted.
    With `scores_only`, nothing is refitted or reported.
    """
    require_search_platform()
    started = started or time.monotonic()
    if machines.workers is not None and machines.workers < 1:
        raise InputError("--workers must be at least 1")
    resumed = Run(out) if resume and (out / "run.json").exists() else None
    if not resumed:
        require_vacant(out)
    if old := Run(from_run) if from_run and not resumed else None:
        options = inherited_options(old, options, getattr(data, "options", data_options))
        if not isinstance(data, Dataset):
            data_options = inherited_data_options(old, data_options)
    with ExitStack() as stack:
        session = stack.enter_context(starting_ray(machines.address, machines.workers))
        stack.enter_context(one_blas_thread())
        on_ray = stack.enter_context(ExitStack())

        @cache
        def open_pool() -> WorkerPool:
            """Only once it is needed, since Ray starts in the background meanwhile."""
            on_ray.enter_context(session())
            return on_ray.enter_context(closing(WorkerPool(set_up_worker, machines.workers)))

        on_ray.enter_context(mapping_files_with(PoolMap(open_pool)))
        dataset = read_data(data, data_options, resumed)
        for warning in () if fixed else dataset.warnings:  # `reproduce` has shown them
            log.warning(warning)
        cpu = resumed.record.options.cpu if resumed else emulated_core(options)
        rate = resumed.record.options.input_rate if resumed else options.get("input_rate")
        timer = stack.enter_context(open_timer(machines.device, machines.device_python, cpu, rate))
        log.info("Preparing the search")
        plan = None if resumed else plan_run(dataset, options, timer.hardware, timer, old)
        stack.enter_context(locked(out))
        if machines.address:  # a wrong address must not leave a run behind
            log.info("Joining Ray")
            open_pool()
        run = Run.create(out, **plan) if plan else reopen_run(out, dataset, options, timer.hardware)
        for note in () if scores_only else run.record.notes:
            log.warning(note, extra={"prefix": "note"})
        planner = None
        if resumed and _lacks_only_checks(run, resumed.record.options):
            log.warning(ONLY_CHECKS, extra={"prefix": "note"})
        else:
            rescore(run)
            planner = _planner(run, dataset, fixed)
        log.info("Starting workers")
        try:
            with on_ray:
                context = SearchContext(run, dataset, open_pool(), timer, started)
                if planner:
                    _search(context, SearchLoop(context, planner, on_update), scores_only)
                else:
                    _complete_checks(context)
        except KeyboardInterrupt:
            log.warning(
                f"{len(Run(out).trials)} finished trials are kept in {out}; --resume goes on"
            )
            raise
        if scores_only:
            return run
        log.info("Writing the report")
        write_study(run)
        write_report(run, dataset)
    _require_winner(run)
    return run


def read_data(
    data: Dataset | Path, data_options: Mapping[str, Any], resumed: Run | None = None
) -> Dataset:
    """Reads the data. With `resumed`, anything but that run's data is refused."""
    if isinstance(data, Dataset):
        for name in data_options:
            raise InputError(f"this data set has been read already: give {name} to load_dataset")
        if resumed is None:
            return data
        try:
            require_same_data(resumed, data)
        except InputError:
            if not _is_as_read(data):
                raise
            # Another release may have grouped the same files differently.
            return recordings_for_resume(resumed, data.location, data.options)
        return data
    log.info("Reading the recordings")
    if resumed:
        return recordings_for_resume(resumed, data, data_options)
    return load_dataset(data, **data_options)


def _is_as_read(dataset: Dataset) -> bool:
    """Whether the caller left the data set as `load_dataset` gave it."""
    try:
        return inventory(load_dataset(dataset.location, **dataset.options)) == inventory(dataset)
    except InputError:
        return False


def _lacks_only_checks(run: Run, earlier: Options) -> bool:
    """Whether resuming has only to complete the search. Other options ask for more of it."""
    return bool(run.final and run.final.pending) and run.record.options == earlier


def _planner(run: Run, dataset: Dataset, fixed: Sequence[Trial]) -> Planner:
    space = space_for(run.record.options, dataset)
    groups = len({run.inventory[index]["group"] for index in run.development})
    digests = [row["digest"] for row in run.inventory]
    inherited = run.record.inherited.trials if run.record.inherited else ()
    first = fixed or [*inherited, *starters(space, run.record.options, groups, digests)]
    return Planner(space, run.record.options, run.trials, first, racing=not fixed)


def _complete_checks(context: SearchContext) -> None:
    start_up = context.elapsed
    check_winner(context)
    invocation = Invocation(
        options=context.run.record.options,
        workers=context.workers.size,
        start_up=start_up,
        finishing=context.elapsed - start_up,
    )
    context.run.add_invocation(invocation)


def _search(context: SearchContext, loop: SearchLoop, scores_only: bool) -> None:
    loop.run()
    searched = context.elapsed
    if loop.device_error:
        raise PcgError(f"{loop.device_error}\nEvery finished trial is kept; --resume goes on.")
    if not scores_only:
        finish(context, everything=not loop.planner.racing)
    start_up = loop.first_dispatch or searched
    invocation = Invocation(
        options=context.run.record.options,
        workers=context.workers.size,
        start_up=start_up,
        searching=searched - start_up,
        finishing=context.elapsed - searched,
        worker_busy=loop.worker_busy,
        driver_busy=loop.driver_busy,
    )
    context.run.add_invocation(invocation)


def _require_winner(run: Run) -> None:
    if front_of(run).winner:
        return
    options = run.record.options
    costs = [trial.cost for trial in run.trials if trial.cost]
    costs = list(run.final.costs.values()) if run.final and run.final.costs else costs
    if costs and options.excess(nearest := min(costs, key=options.excess)) > 1:
        advice = "Loosen them, or search for longer, with --resume"
        if nearest.check:
            advice += ", or start anew with --no-heartbeat-check"
        raise PcgError(f"no candidate meets the limits; the nearest came to {nearest}. {advice}")
    reasons: Counter[str] = Counter(trial.reason for trial in run.trials if trial.reason)
    reasons.update(run.final.failures.values() if run.final else ())
    listed = "".join(f"\n  {count} x {reason}" for reason, count in reasons.most_common(5))
    raise PcgError(f"none of {len(run.trials)} candidates gave a model:{listed}")
