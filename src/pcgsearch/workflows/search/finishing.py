"""The end of a search: refit the front, time it on an idle machine, and only then test it."""

import logging
import math

from pcgsearch.latency.timer import CheckCosts, Host
from pcgsearch.results.choices import (
    build_ensemble,
    with_winner,
    worth_refitting,
)
from pcgsearch.results.records import Cost, FinalRecord, Refit
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.sources import source_folds
from pcgsearch.search.budget import FINAL_TIMING_SECONDS, member_for_sources
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.measuring import store_tested
from pcgsearch.workflows.search.refitting import Refitter
from pcgsearch.workflows.search.robustness import check_robustness
from pcgsearch.workflows.search.source_check import check_sources

log = logging.getLogger(__name__)


def finish(context: SearchContext, everything: bool = False) -> None:
    """Refits the front or, with `everything`, all completed trials."""
    run, refitter = context.run, Refitter(context)
    built = (
        build_ensemble(RunScores(run)) if has_room_for_ensemble(run) and not everything else None
    )
    members = [run.trials[number] for number in built[0].members] if built else []
    log.info("Refitting on all but the test part")
    if built:  # all at once, for all workers
        refitter.refit([*worth_refitting(run, run.completed), *members])
        refitter.add_ensemble(*built)
    fitted: dict[int, tuple[Refit, bytes]] = {}
    costs: dict[int, Cost] = {}
    options, failures = run.record.options, refitter.failures
    while True:  # a member that fails, or outgrows a limit, lets those behind it onto the front
        lost = set(failures) | {n for n, cost in costs.items() if options.excess(cost) > 1}
        standing = [trial for trial in run.completed if trial.number not in lost]
        chosen = standing if everything else worth_refitting(run, standing)
        if not (missing := [trial for trial in chosen if trial.number not in fitted]):
            break
        refitter.refit(missing)
        fitted |= {t.number: refitter.fitted[t.number] for t in missing if t.number not in failures}
        costs = refitter.costs(fitted, FINAL_TIMING_SECONDS)
    log.info("Scoring the exported files on the test part")
    new = [
        (refit.model_copy(update={"cost": costs[number]}), content)
        for number, (refit, content) in fitted.items()
        if not run.refit(number)
    ]
    store_tested(run, context.dataset, new, "search", context.workers)
    final = with_winner(
        run, FinalRecord(trials_seen=len(run.trials), costs=costs, failures=failures)
    )
    run.set_final(final)
    if final.winner is None:
        return
    log.info("Checking the winner under simulated distortions")
    robustness = check_robustness(run, context.dataset, final.winner, context.workers)
    checks: dict[str, object] = {"robustness": robustness}
    if run.heartbeat and not run.counted_check:
        info = fitted[final.winner][0].info
        checks["heartbeat_cost"] = CheckCosts(Host(), run.heartbeat).beside(info)
    if not everything and source_folds(run):
        log.info("Checking with each source left out")
        parts = [run.trials[n] for n in run.trials[final.winner].members or [final.winner]]
        tried = member_for_sources(run, parts, context.workers.size)
        checks["source_check"] = check_sources(context, tried)
    run.set_final(final.model_copy(update=checks))


def has_room_for_ensemble(run: Run) -> bool:
    """An ensemble counts towards --trials, and is not built twice from the same trials."""
    counted = sum(not trial.retry for trial in run.trials)
    return 0 < counted < (run.record.options.trials or math.inf) and not run.trials[-1].members
