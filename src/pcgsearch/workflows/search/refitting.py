"""Refits a search's finalists on all but the test part, on the workers."""

import logging
from collections.abc import Collection, Sequence

import numpy as np

from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.latency.device import DeviceLost
from pcgsearch.results.records import Cost, Refit, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import PcgError
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.measuring import time_refits

log = logging.getLogger(__name__)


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
        """On an idle machine. An emulator's count needs none, and the workers have just made it."""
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
