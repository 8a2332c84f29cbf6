"""A search's finalists: refitted on the workers, timed on an idle machine, and only then tested."""

import logging
import math
from collections.abc import Collection, Sequence

import numpy as np

from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.latency.device import DeviceLost
from pcgsearch.results.choices import build_ensemble, with_winner, worth_refitting
from pcgsearch.results.records import Cost, FinalRecord, Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import PcgError
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.budget import FINAL_TIMING_SECONDS
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.last_checks import check_winner, with_checks_due
from pcgsearch.workflows.search.measuring import store_tested, time_refits

log = logging.getLogger(__name__)


def finish(context: SearchContext, everything: bool = False) -> None:
    """Refits the front or, with `everything`, all completed trials, and checks the winner."""
    run = context.run
    final = with_winner(run, _refit_and_test(context, everything))
    run.set_final(with_checks_due(run, final, refits=not everything))
    check_winner(context)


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


class Refitter:
    """Fits each trial once, be it wanted for itself or as a member of an ensemble."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._scores = RunScores(context.run)
        self.fitted: dict[int, tuple[Refit, bytes]] = {}
        self.failures: dict[int, str] = {}

    def refit(self, trials: Sequence[Trial]) -> None:
        run = self._context.run
        members = [run.trials[n] for t in trials if not run.refit(t.number) for n in t.members]
        self._run([trial for trial in (*trials, *members) if not trial.members])
        self._run([trial for trial in trials if trial.members])

    def costs(self, numbers: Collection[int], seconds: float) -> dict[int, Cost]:
        """Times these refits on the idle machine. New counts of an emulator stand as they are."""
        run, fitted = self._context.run, {number: self.fitted[number] for number in numbers}
        timed = {n: fitted[n] for n in fitted if not run.record.options.cpu or run.refit(n)}
        costs = {number: refit.cost for number, (refit, _) in fitted.items()}
        timer, typical = self._context.timer, run.record.check_cost
        return costs | time_refits(timer, timed, run.counted_check, seconds, typical)

    def add_ensemble(self, trial: Trial, predictions: np.ndarray) -> None:
        """Stores it as the run's next trial, with the cost of its refitted file."""
        run = self._context.run
        trial = trial.model_copy(update={"number": len(run.trials)})
        self.refit([trial])
        try:
            if reason := self.failures.pop(trial.number, None):
                raise PcgError(reason)
            cost = self.costs([trial.number], seconds=0)[trial.number]
        except DeviceLost:
            raise
        except PcgError as error:
            run.add_trial(trial.failed(Notice("not_refitted", str(error))), None)
        else:
            plain, *distorted = predictions
            run.add_trial(trial.model_copy(update={"cost": cost}), plain, None, *distorted)

    def _run(self, trials: Sequence[Trial]) -> None:
        run, jobs = self._context.run, []
        for number, trial in {trial.number: trial for trial in trials}.items():
            if number in self.fitted or number in self.failures:
                continue
            if stored := run.refit(number):
                self.fitted[number] = stored, run.model_content(number)
                continue
            ready = [
                (run.trials[n].spec, *self.fitted[n]) for n in trial.members if n in self.fitted
            ]
            decision = self._scores.decision_for_mean(trial.members or (number,))
            jobs.append(RefitJob(trial, decision, ready))
        for index, done in self._context.run_all(jobs):
            number = jobs[index].trial.number
            if done.error:
                self.failures[number] = done.error
                log.warning("trial %d could not be refitted and exported: %s", number, done.error)
            else:
                self.fitted[number] = done.result
