"""The search phase: keeps every worker busy until the trials or the time run out."""

import logging
import math
import time
from collections.abc import Callable, Sequence

from pcgsearch.cluster.pool import JobResult, WorkerHandle
from pcgsearch.evaluation.cross_validation import TrialPlan
from pcgsearch.evaluation.feature_cache import shared_analysis
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.latency.device import DeviceLost
from pcgsearch.latency.timer import CheckCosts
from pcgsearch.results.choices import choice_among, search_costs
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import PcgError
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.attempts import Running
from pcgsearch.search.budget import finishing_seconds
from pcgsearch.search.context import SearchContext
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import STARTER

log = logging.getLogger(__name__)
# Gets the trials, the front and the seconds left, several times a second.
OnUpdate = Callable[[Sequence[Trial], Sequence[Trial], float], None]

DEFAULT_TIMEOUT = 1800.0  # for a trial, when there is no budget to derive it from
HANG_GRACE = 30.0  # beyond its time, a trial that has not stopped itself is taken to hang
MOST_FAILURES = 12  # trials that all fail, after which the rest would too
TIMING_SECONDS = 0.03
CHOICES = 8  # of the trials that are ready, for one worker
LOOK_AHEAD_SPACING = 100  # trials
FEWEST_FOR_ENSEMBLE = 4  # completed trials, before it takes a place of --trials
# The strategy's idea may take this share of the budget, or this many times the slowest so far.
IDEA_SHARE, IDEA_GROWTH = 0.1, 1.3


class SearchLoop:
    def __init__(self, context: SearchContext, planner: Planner, on_update: OnUpdate) -> None:
        self._on_update = on_update
        self.context = context
        run = context.run
        self._check_costs = CheckCosts(context.timer, run.counted_check, run.record.check_cost)
        self.planner = planner
        self.options = context.run.record.options
        self.first_dispatch: float | None = None
        self.worker_busy = 0.0
        self.driver_busy = 0.0
        self.device_error: DeviceLost | None = None
        self._ready: list[Trial] = []  # proposed ahead, so that no worker waits for the strategy
        self._earlier_seconds = max((t.finished_at for t in context.run.trials), default=0.0)
        self._all_failed = all(trial.status == "failed" for trial in context.run.trials)
        self._resumed_at = len(context.run.trials)
        counted = sum(not trial.retry for trial in context.run.trials)
        self._new_places = (self.options.trials or math.inf) - counted
        self._running = Running(context)
        self._scores = RunScores(context.run)
        self._reserve, self._ensemble_places = 0.0, 0
        self._slowest = 0.0
        self._look_ahead()
        self._warned = False
        # A second attempt at a candidate does not count towards --trials.
        retries = sum(t.retry for t in context.run.trials) + len(planner.retries)
        self._most_trials = (self.options.trials or math.inf) + retries

    def run(self) -> None:
        context, workers = self.context, self.context.workers
        ended: list[JobResult] = []
        while True:
            began = time.monotonic()
            try:
                self._dispatch()
            finally:
                for done in ended:
                    self._record(done)
            self._propose()
            self._dispatch(may_spread=True)
            self._on_update(context.run.trials, self._front, self._budget_left)
            self.driver_busy += time.monotonic() - began
            if not workers.busy and not self._ready:
                return
            if self._seconds_left < -0.02 * (self.options.budget or 0) and self._front:
                for worker in workers.busy:  # deep in a library call, where it cannot stop itself
                    self.worker_busy += time.monotonic() - worker.began
                    workers.abandon(worker)
                return
            ended = workers.wait()

    @property
    def _front(self) -> list[Trial]:
        return self.planner.standing.front

    @property
    def _budget_left(self) -> float:
        return (self.options.budget or math.inf) - self.context.elapsed

    @property
    def _seconds_left(self) -> float:
        return self._budget_left - self._reserve

    @property
    def _has_result(self) -> bool:
        """Whether there is a model, or no hope of one. Until then a spent budget stops nothing."""
        return bool(self._front) or len(self.context.run.trials) - self._resumed_at >= MOST_FAILURES

    def _room(self) -> float:
        """How many more trials may start."""
        count = len(self.context.run.trials)
        if self.device_error or (self._has_result and self._seconds_left <= 0):
            return 0
        if self._all_failed and count - self._resumed_at >= MOST_FAILURES and self.planner.racing:
            return 0
        free = self._most_trials - count - self._running.count
        return free - self._ensemble_places

    def _look_ahead(self) -> None:
        run, planner = self.context.run, self.planner
        self._new_results = 0
        choice = choice_among(self._scores, search_costs(run.singles), averaging=planner.racing)
        self._reserve = finishing_seconds(run, choice, self.context.workers.size)
        # It takes the last place of --trials, unless that would leave none for a new candidate.
        wanted = (
            choice.ensemble and self._new_places > 1 and len(run.singles) >= FEWEST_FOR_ENSEMBLE
        )
        self._ensemble_places = 1 if wanted else 0

    def _propose(self) -> None:
        wanted = min(self._room(), max(self.context.workers.size, 1))
        del self._ready[max(int(wanted), 0) :]
        while len(self._ready) < wanted:
            trial = self.planner.next(self._seconds_left if self._has_result else math.inf)
            if trial is None:
                return
            self.context.share(trial.spec)
            self._ready.append(trial)

    def _dispatch(self, may_spread: bool = False) -> None:
        """Gives ready trials to idle workers. With `may_spread`, spare ones take single folds."""
        idle, folds = self.context.workers.idle, len(self.context.run.folds)
        while idle and self._ready and self._room() > 0:
            trial = self._best_for(idle[0])
            count = folds if may_spread and len(idle) >= folds + len(self._ready) - 1 else 1
            self._ready = [other for other in self._ready if other is not trial]
            self._start(trial, idle[:count])
            idle = idle[count:]

    def _start(self, trial: Trial, workers: list[WorkerHandle]) -> None:
        budget = self.options.budget
        limit = self.options.trial_timeout or (max(budget / 2, 120) if budget else DEFAULT_TIMEOUT)
        seconds = min(limit, self._seconds_left) if self._has_result else limit
        is_idea = self.planner.racing and trial.origin != STARTER and not trial.retry
        if is_idea and budget and self._slowest and not self.options.trial_timeout:
            seconds = min(seconds, max(IDEA_SHARE * budget, IDEA_GROWTH * self._slowest))
        # A yardstick gets a whole score even when it trails.
        raced = self.planner.racing and not trial.recipe and not trial.default
        rivals = tuple(self._front) if raced else ()
        plan = TrialPlan(rivals, seconds, self.context.timer.hardware)
        self._running.start(
            CrossValidateJob(trial, plan), workers, seconds + min(HANG_GRACE, limit)
        )
        if self.first_dispatch is None:
            self.first_dispatch = self.context.elapsed

    def _best_for(self, worker: WorkerHandle) -> Trial:
        """A network for a GPU; else one whose features this worker holds, or no other does."""
        held = set().union(*(other.recent for other in self.context.workers.busy))

        def appeal(trial: Trial) -> tuple[bool, bool, bool]:
            key = hash(shared_analysis(trial.spec))
            network = trial.spec.model_family.reads != "vector"
            return worker.gpu and network, key in worker.recent, key not in held

        return max(self._ready[:CHOICES], key=appeal)

    def _record(self, done: JobResult) -> None:
        context = self.context
        self.worker_busy += done.seconds
        if not (result := self._running.finish(done)):
            return
        fields = {"worker": done.worker, "finished_at": self._earlier_seconds + context.elapsed}
        trial = result.trial.model_copy(update=fields)
        if trial.cost and result.model and not self.options.cpu:
            trial = self._timed_here(trial, trial.cost, result.model)
        trial = context.run.add_trial(trial, result.predictions, result.details, result.distorted)
        self._all_failed &= trial.status == "failed"
        self.planner.observe(trial)
        if trial.status == "completed":
            self._slowest = max(self._slowest, sum(trial.seconds.values()))
            self._new_results += 1
        # Its cost grows with the run, and in a long run its answer changes little.
        if self._new_results > trial.number // LOOK_AHEAD_SPACING:
            self._look_ahead()
        self._warn_if_short(trial)

    def _timed_here(self, trial: Trial, cost: Cost, model: tuple[bytes, ModelInfo]) -> Trial:
        """The trial with its cost on the run's hardware. Once the device is lost it has none,
        and stays off the front until a resumed search refits and times it."""
        if self.device_error is None:
            try:
                if cost.timing.hardware != self.context.timer.hardware:
                    (timing,) = self.context.timer.time([model], seconds=TIMING_SECONDS)
                    cost = cost.model_copy(update={"timing": timing})
                cost = cost.with_check(self._check_costs.beside(model[1]))
                return trial.model_copy(update={"cost": cost})
            except DeviceLost as error:
                self.device_error = error
            except PcgError as error:
                trial = trial.failed(Notice("not_timed", str(error)))
        return trial.model_copy(update={"cost": None})

    def _warn_if_short(self, trial: Trial) -> None:
        if self._warned or trial.status != "completed":
            return
        self._warned = True
        seconds = sum(trial.seconds.values())
        expected = max(self._seconds_left, 0) * self.context.workers.size / seconds
        if expected < 10 and not self.options.trials:
            log.warning(
                f"--budget is too small for this data: the first trial took {seconds:.0f} s, so "
                f"about {expected:.0f} more will fit. Raise it, or extend the run with --resume."
            )
