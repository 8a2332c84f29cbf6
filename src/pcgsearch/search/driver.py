"""One search command from start to end."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Stint, Trial
from pcgsearch.results.report import write_report
from pcgsearch.results.run import Run, locked, require_vacant
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.search.cluster import ray_session
from pcgsearch.search.finish import finish
from pcgsearch.search.loop import SearchLoop
from pcgsearch.search.planner import Planner
from pcgsearch.search.pool import Pool
from pcgsearch.search.progress import Progress
from pcgsearch.search.session import Session
from pcgsearch.search.setup import plan_run, reopen_run, space_for
from pcgsearch.search.study import write_study
from pcgsearch.search.timer import open_timer


@dataclass(frozen=True)
class Machines:
    """Where the work is done. None of it is stored in the run."""

    address: str | None = None
    workers: int | None = None
    device: str | None = None
    device_python: str | None = None


def search(
    dataset: Dataset,
    out: Path,
    options: Mapping[str, Any],
    *,
    machines: Machines = Machines(),
    resume: bool = False,
    fixed: Sequence[Trial] = (),
    scores_only: bool = False,
    progress: Progress | None = None,
    started: float | None = None,
) -> Run:
    """`options` holds those fields of `Options` that the user gave.

    With `fixed` trials, exactly those are run through every fold, and all are refitted.
    With `scores_only`, nothing is refitted or reported.
    """
    started, progress = started or time.monotonic(), progress or Progress()
    if machines.workers is not None and machines.workers < 1:
        raise InputError("--workers must be at least 1")
    resume = resume and (out / "run.json").exists()
    if not resume:
        require_vacant(out)
    with ExitStack() as stack:
        timer = stack.enter_context(open_timer(machines.device, machines.device_python))
        plan = None if resume else plan_run(dataset, options, timer.hardware)
        stack.enter_context(locked(out))
        if machines.address:  # a wrong address must not leave a run behind
            progress.phase("Joining Ray")
            stack.enter_context(ray_session(machines.address))
        run = Run.create(out, **plan) if plan else reopen_run(out, dataset, options, timer.hardware)
        space = space_for(run.record.options, dataset)
        planner = Planner(space, run.record.options, run.trials, fixed)
        progress.phase("Starting workers")
        try:
            with (
                ray_session(None, machines.workers),
                closing(Pool(machines.workers, progress.warn)) as pool,
            ):
                _search(Session(run, dataset, pool, timer, progress, started), planner, scores_only)
        except KeyboardInterrupt:
            progress.warn(
                f"{len(Run(out).trials)} finished trials are kept in {out}; --resume goes on"
            )
            raise
        if scores_only:
            return run
        progress.phase("Writing the report")
        write_study(run)
        write_report(run, dataset)
    _require_winner(run)
    return run


def _search(session: Session, planner: Planner, scores_only: bool) -> None:
    loop = SearchLoop(session, planner)
    loop.run()
    searched = session.elapsed
    if loop.device_error:
        raise PcgError(f"{loop.device_error}\nEvery finished trial is kept; --resume goes on.")
    if not scores_only:
        finish(session, everything=not planner.racing)
    start_up = loop.first_dispatch or searched
    stint = Stint(
        options=session.run.record.options,
        workers=session.pool.size,
        start_up=start_up,
        searching=searched - start_up,
        finishing=session.elapsed - searched,
        worker_busy=loop.worker_busy,
        driver_busy=loop.driver_busy,
    )
    session.run.add_stint(stint)


def _require_winner(run: Run) -> None:
    if front_of(run).winner:
        return
    options = run.record.options
    costs = [trial.cost for trial in run.trials if trial.cost]
    costs = list(run.final.costs.values()) if run.final and run.final.costs else costs
    if costs and options.excess(nearest := min(costs, key=options.excess)) > 1:
        raise PcgError(
            f"no candidate meets the limits; the nearest came to {nearest}. "
            "Loosen them, or search for longer, with --resume"
        )
    reasons = Counter(trial.reason for trial in run.trials if trial.reason)
    reasons.update(run.final.failures.values() if run.final else ())
    listed = "".join(f"\n  {count} x {reason}" for reason, count in reasons.most_common(5))
    raise PcgError(f"none of {len(run.trials)} candidates gave a model:{listed}")
