"""Attempts at trials: those that workers are running, and those that a resumed search repeats."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pcgsearch.cluster.pool import JobResult, WorkerHandle
from pcgsearch.evaluation.cross_validation import (
    OUT_OF_TIME,
    OVER_LIMITS,
    TrialPlan,
    TrialResult,
    join_folds,
)
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.results.records import Limits, Trial
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.context import SearchContext
from pcgsearch.spaces.space import Space

LOST_WORKER = (
    "lost_worker"  # the code of a reason: the worker died, or was ended for taking too long
)
MOST_ATTEMPTS = 3  # a candidate may itself be what kills its worker, or outlasts any budget
CANDIDATE = ("spec", "genes", "recipe", "origin", "default")  # the fields that are not results


@dataclass(eq=False)
class _Attempt:
    job: CrossValidateJob
    parts: int
    results: dict[int, TrialResult] = field(default_factory=dict)


class Running:
    """The trials that workers are running: whole, or a fold on each of several workers."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self.count = 0

    def start(self, job: CrossValidateJob, workers: list[WorkerHandle], timeout: float) -> None:
        """Starts a trial on one worker, or on one for each fold."""
        attempt = _Attempt(job, len(workers))
        for part, worker in enumerate(workers):
            plan: TrialPlan = replace(job.plan, only_fold=part if len(workers) > 1 else None)
            self._context.submit(worker, (attempt, part), replace(job, plan=plan), timeout)
        self.count += 1

    def finish(self, done: JobResult) -> TrialResult | None:
        """Takes a job's result, and gives the trial's once all of its folds are in."""
        attempt, part = done.tag
        result = done.result
        if result is None:
            lost = attempt.job.trial.failed(Notice(LOST_WORKER, str(done.error)))
            result = TrialResult(lost.model_copy(update={"seconds": {"lost": done.seconds}}))
        attempt.results[part] = result
        if len(attempt.results) < attempt.parts:
            return None
        self.count -= 1
        if attempt.parts == 1:
            return result
        parts = [attempt.results[part] for part in range(attempt.parts)]
        return join_folds(parts, attempt.job.plan, self._context.problem)


def trials_to_retry(history: Sequence[Trial], space: Space, limits: Limits) -> list[Trial]:
    """The trials that circumstances stopped, the most promising first."""
    attempts: dict[str, list[Trial]] = defaultdict(list)
    for trial in history:
        attempts[trial.key].append(trial)
    due = [tries[-1] for tries in attempts.values() if _deserves_another(tries, limits)]
    return [
        Trial(**{name: getattr(trial, name) for name in CANDIDATE}, retry=True)
        for trial in sorted(due, key=lambda trial: -(trial.estimate or 0))
        if _in_space(trial, space)
    ]


def _deserves_another(attempts: Sequence[Trial], limits: Limits) -> bool:
    last = attempts[-1]
    code = last.reason.code if last.reason else None
    if code == OVER_LIMITS:
        return last.cost is None or limits.excess(last.cost) <= 1
    return code in (LOST_WORKER, OUT_OF_TIME.code) and len(attempts) < MOST_ATTEMPTS


def _in_space(trial: Trial, space: Space) -> bool:
    """The families and the config may have changed since."""
    if trial.family not in space.families:
        return False
    if trial.recipe:
        return space.has_default_stages
    with suppress(ValueError):
        return space.replay(trial.family, trial.genes)[0] == trial.spec
    return False
