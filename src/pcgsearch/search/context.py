"""What the phases of one search share."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pcgsearch.cluster.pool import JobResult, WorkerHandle, WorkerPool
from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.feature_cache import shared_analysis
from pcgsearch.evaluation.jobs import TrialJob
from pcgsearch.evaluation.problem import Corpus, Problem
from pcgsearch.latency.timer import Timer
from pcgsearch.results.run import Run


@dataclass
class SearchContext:
    run: Run
    dataset: Dataset
    workers: WorkerPool
    timer: Timer
    started: float  # by time.monotonic(), when the command began
    _shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def share(self, sample_rate: int) -> list[Any]:
        """The problem and the audio at this rate, as the inputs of a job."""
        makers: dict[Any, Callable[[], Any]] = {
            "problem": lambda: Problem.of(self.run),
            sample_rate: lambda: Corpus.load(self.dataset, self.run, sample_rate),
        }
        for key, make in makers.items():
            if key not in self._shared:
                self._shared[key] = self.workers.share(make())
        return [self._shared[key] for key in makers]

    def submit(self, worker: WorkerHandle, tag: Any, job: TrialJob[Any], timeout: float) -> None:
        spec = job.trial.spec
        inputs = self.share(spec.front_end.sample_rate)
        if spec.model_family.reads == "vector":
            worker.recent.append(shared_analysis(spec))
        self.workers.submit(worker, tag, job, inputs, timeout)

    def run_all(self, jobs: Sequence[TrialJob[Any]]) -> Iterator[tuple[int, JobResult]]:
        """Yields each job's index and result. One that fails is tried once more: its trial has
        worked before, so the fault is likelier the worker's."""
        waiting = sorted(range(len(jobs)), key=lambda index: -jobs[index].trial.refit_seconds)
        retried: set[int] = set()
        while waiting or self.workers.busy:
            for worker in self.workers.idle[: len(waiting)]:
                index = waiting.pop(0)
                self.submit(worker, index, jobs[index], 60 + 20 * jobs[index].trial.refit_seconds)
            for done in self.workers.wait():
                if done.error and done.tag not in retried:
                    retried.add(done.tag)
                    waiting.append(done.tag)
                else:
                    yield done.tag, done
