"""The trials that workers are running: whole, or a fold on each of several workers."""

from dataclasses import dataclass, field, replace

from pcgsearch.cluster.pool import JobResult, WorkerHandle
from pcgsearch.evaluation.cross_validation import TrialPlan, TrialResult, join_folds
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.context import SearchContext

LOST_WORKER = (
    "lost_worker"  # the code of a reason: the worker died, or was ended for taking too long
)


@dataclass(eq=False)
class _Attempt:
    job: CrossValidateJob
    parts: int
    results: dict[int, TrialResult] = field(default_factory=dict)


class Running:
    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self.count = 0

    def start(self, job: CrossValidateJob, workers: list[WorkerHandle], timeout: float) -> None:
        """On one worker, or on one for each fold."""
        attempt = _Attempt(job, len(workers))
        for part, worker in enumerate(workers):
            plan: TrialPlan = replace(job.plan, only_fold=part if len(workers) > 1 else None)
            self._context.submit(worker, (attempt, part), replace(job, plan=plan), timeout)
        self.count += 1

    def finish(self, done: JobResult) -> TrialResult | None:
        """None while other folds of its trial still run."""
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
