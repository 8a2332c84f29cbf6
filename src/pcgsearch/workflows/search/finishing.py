"""The end of a search: refit the front, time it on an idle machine, and only then test it."""

import logging
import math
from collections.abc import Callable

from pcgsearch.latency.timer import CheckCosts, Host
from pcgsearch.results.choices import (
    build_ensemble,
    with_winner,
    worth_refitting,
)
from pcgsearch.results.records import (
    Cost,
    FinalRecord,
    LastCheck,
    Refit,
    RobustnessCheck,
    SourceCheck,
    Trial,
)
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.search.budget import FINAL_TIMING_SECONDS, member_for_sources
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.measuring import store_tested, stored_model
from pcgsearch.workflows.search.refitting import Refitter
from pcgsearch.workflows.search.robustness import check_robustness
from pcgsearch.workflows.search.source_check import check_sources

log = logging.getLogger(__name__)


def finish(context: SearchContext, everything: bool = False) -> None:
    """Refits the front or, with `everything`, all completed trials, and checks the winner."""
    run = context.run
    final = with_winner(run, _refit_and_test(context, everything))
    if final.winner is not None:
        wanted: list[LastCheck] = ["robustness"]
        if run.source_folds and not everything:
            wanted.append("source_check")
        done = _checks_of(run.trials[final.winner], run.final)
        pending = tuple(name for name in wanted if name not in done)
        final = final.model_copy(update={**done, "pending": pending})
    run.set_final(final)
    check_winner(context)


def _checks_of(winner: Trial, earlier: FinalRecord | None) -> dict[str, object]:
    """The checks of this winner that a run already holds, if resuming added no trial to it."""
    done: dict[str, object] = {}
    if earlier is None:
        return done
    if earlier.robustness and earlier.robustness.trial == winner.number:
        done["robustness"] = earlier.robustness
    if earlier.source_check and earlier.source_check.trial in (winner.number, *winner.members):
        done["source_check"] = earlier.source_check
    return done


def check_winner(context: SearchContext) -> None:
    """Runs the checks that are pending, and stores each as it ends."""
    run, final = context.run, context.run.final
    if final is None or final.winner is None:
        return
    winner = run.trials[final.winner]
    if run.heartbeat and not run.counted_check:
        info = stored_model(run, winner.number).info
        cost = CheckCosts(Host(), run.heartbeat).beside(info)
        run.set_final(final := final.model_copy(update={"heartbeat_cost": cost}))
    for name in final.pending:
        found = {name: _LAST_CHECKS[name](context, winner), "pending": final.pending[1:]}
        run.set_final(final := final.model_copy(update=found))


def _under_distortions(context: SearchContext, winner: Trial) -> RobustnessCheck:
    log.info("Checking the winner under simulated distortions")
    return check_robustness(context.run, context.dataset, winner.number, context.workers)


def _on_new_sources(context: SearchContext, winner: Trial) -> SourceCheck:
    log.info("Checking with each source left out")
    parts = [context.run.trials[number] for number in winner.members or [winner.number]]
    return check_sources(context, member_for_sources(context.run, parts, context.workers.size))


_LAST_CHECKS: dict[LastCheck, Callable[[SearchContext, Trial], object]] = {
    "robustness": _under_distortions,
    "source_check": _on_new_sources,
}


def _refit_and_test(context: SearchContext, everything: bool) -> FinalRecord:
    """The finalists' costs and failures, still without a winner."""
    run, refitter = context.run, Refitter(context)
    ensemble = None
    if has_room_for_ensemble(run) and not everything:
        ensemble = build_ensemble(RunScores(run))
    log.info("Refitting on all but the test part")
    if ensemble:  # its members together with the front, so that every worker has work
        members = [run.trials[number] for number in ensemble[0].members]
        refitter.refit([*worth_refitting(run, run.completed), *members])
        refitter.add_ensemble(*ensemble)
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
    return FinalRecord(trials_seen=len(run.trials), costs=costs, failures=failures)


def has_room_for_ensemble(run: Run) -> bool:
    """An ensemble counts towards --trials, and is not built twice from the same trials."""
    counted = sum(not trial.retry for trial in run.trials)
    return 0 < counted < (run.record.options.trials or math.inf) and not run.trials[-1].members
