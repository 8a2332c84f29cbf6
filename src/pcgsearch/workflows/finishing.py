"""The end of a search: refit the front, time it on an idle machine, and only then test it."""

import logging

from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.results.front import pareto, trial_front, with_winner
from pcgsearch.results.records import Cost, FinalRecord, Refit
from pcgsearch.results.scores import RunScores
from pcgsearch.results.sources import source_folds
from pcgsearch.results.winner import contenders
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.heartbeat import time_check
from pcgsearch.workflows.refits import store_tested, time_refits
from pcgsearch.workflows.robustness import check_robustness
from pcgsearch.workflows.source_check import check_sources

log = logging.getLogger(__name__)


def finish(context: SearchContext, everything: bool = False) -> None:
    """Refits the front or, with `everything`, all completed trials."""
    run, scores = context.run, RunScores(context.run)
    fitted: dict[int, tuple[Refit, bytes]] = {}
    failures: dict[int, str] = {}
    costs: dict[int, Cost] = {}
    log.info("Refitting on all but the test part")
    options = run.record.options
    lost: set[int] = set()
    while True:  # a member that fails, or outgrows a limit, lets those behind it onto the front
        standing = [trial for trial in run.completed if trial.number not in lost]
        untimed = [trial for trial in standing if trial.cost is None]
        chosen = standing if everything else trial_front(standing, options) + untimed
        may_win = contenders(run, standing)  # the first is the baseline, which the rule needs
        chosen = list({t.number: t for t in [*chosen, *may_win[:1], *pareto(may_win)]}.values())
        if not (missing := [trial for trial in chosen if trial.number not in fitted]):
            break
        for trial in missing:
            if stored := run.refit(trial.number):
                fitted[trial.number] = stored, run.model_content(trial.number)
        missing = [trial for trial in missing if trial.number not in fitted]
        jobs = [RefitJob(trial, scores.decision(trial.number)) for trial in missing]
        for index, done in context.run_all(jobs):
            number = missing[index].number
            if done.error:
                failures[number] = done.error
                log.warning("trial %d could not be refitted and exported: %s", number, done.error)
            else:
                fitted[number] = done.result
        costs = time_refits(context.timer, fitted)
        lost = set(failures) | {n for n, cost in costs.items() if options.excess(cost) > 1}
    log.info("Scoring the exported files on the test part")
    new = [
        (refit.model_copy(update={"cost": costs[number]}), content)
        for number, (refit, content) in fitted.items()
        if not run.refit(number)
    ]
    store_tested(run, context.dataset, new, "search")
    final = with_winner(
        run, FinalRecord(trials_seen=len(run.trials), costs=costs, failures=failures)
    )
    run.set_final(final)
    if final.winner is None:
        return
    log.info("Checking the winner under simulated distortions")
    checks: dict[str, object] = {"robustness": check_robustness(run, context.dataset, final.winner)}
    if run.heartbeat:
        timing = time_check(info=fitted[final.winner][0].info)
        checks["heartbeat_cost"] = Cost(timing=timing, size_bytes=len(run.heartbeat))
    if not everything and source_folds(run):
        log.info("Checking with each source left out")
        checks["source_check"] = check_sources(context, run.trials[final.winner])
    run.set_final(final.model_copy(update=checks))
