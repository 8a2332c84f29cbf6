"""The checks of the winner that end a search. Each is stored as it ends, so none is done twice."""

import logging
from collections.abc import Callable

from pcgsearch.latency.timer import CheckCosts, Host
from pcgsearch.results.records import FinalRecord, LastCheck, RobustnessCheck, SourceCheck, Trial
from pcgsearch.results.run import Run
from pcgsearch.search.budget import plan_for_sources
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.learning_curve import learning_curve
from pcgsearch.workflows.search.measuring import stored_model
from pcgsearch.workflows.search.robustness import check_robustness
from pcgsearch.workflows.search.source_check import check_sources

log = logging.getLogger(__name__)


def with_checks_due(run: Run, final: FinalRecord, refits: bool) -> FinalRecord:
    """`final`, with the checks that the run already holds of its winner, and the rest pending.
    Without `refits`, those that fit the winner again are not wanted."""
    if final.winner is None:
        return final
    wanted: list[LastCheck] = ["robustness"]
    if refits and run.source_folds:
        wanted.append("source_check")
    if refits:
        wanted.append("learning_curve")
    done = _checks_of(run.trials[final.winner], run.final)
    pending = tuple(name for name in wanted if name not in done)
    return final.model_copy(update={**done, "pending": pending})


def _checks_of(winner: Trial, earlier: FinalRecord | None) -> dict[str, object]:
    """The checks that are still valid, where resuming added no trial."""
    done: dict[str, object] = {}
    if earlier is None:
        return done
    if earlier.robustness and earlier.robustness.trial == winner.number:
        done["robustness"] = earlier.robustness
    if earlier.source_check and earlier.source_check.trial in (winner.number, *winner.members):
        done["source_check"] = earlier.source_check
    if earlier.learning_curve and earlier.learning_curve.trial in (winner.number, *winner.members):
        done["learning_curve"] = earlier.learning_curve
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
        final = final.model_copy(update={"heartbeat_cost": cost})
        run.set_final(final)
    for name in final.pending:
        result = _LAST_CHECKS[name](context, winner)
        final = final.model_copy(update={name: result, "pending": final.pending[1:]})
        run.set_final(final)


def _under_distortions(context: SearchContext, winner: Trial) -> RobustnessCheck:
    log.info("Checking the winner under simulated distortions")
    return check_robustness(context.run, context.dataset, winner.number, context.workers)


def _on_new_sources(context: SearchContext, winner: Trial) -> SourceCheck:
    log.info("Checking with each source left out")
    parts = [context.run.trials[number] for number in winner.members or [winner.number]]
    return check_sources(context, *plan_for_sources(context.run, parts, context.workers.size))


_LAST_CHECKS: dict[LastCheck, Callable[[SearchContext, Trial], object]] = {
    "robustness": _under_distortions,
    "source_check": _on_new_sources,
    "learning_curve": learning_curve,
}
