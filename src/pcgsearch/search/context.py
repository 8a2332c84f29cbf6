"""What the phases of one search share."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pcgsearch.cluster.pool import JobResult, WorkerHandle, WorkerPool
from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import shared_analysis
from pcgsearch.evaluation.jobs import TrialJob
from pcgsearch.evaluation.problem import Problem
from pcgsearch.latency.timer import Timer
from pcgsearch.results.run import Run
from pcgsearch.spaces.spec import PipelineSpec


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

    @cached_property
    def problem(self) -> Problem:
        return Problem.of(self.run)

    def share(self, spec: PipelineSpec) -> list[Any]:
        """The inputs of a job, each made and sent once."""
        rate, seed = spec.front_end.sample_rate, self.run.record.options.seed
        makers: dict[Any, Callable[[], Any]] = {
            "problem": lambda: self.problem,
            rate: lambda: Corpus.load(self.dataset, self.run.development, rate),
        }
        if spec.is_taught:
            makers["clips"] = lambda: Clips.make(self.dataset, self.run.development, seed)
        for key, make in makers.items():
            if key not in self._shared:
                self._shared[key] = self.workers.share(make())
        return [self._shared[key] for key in makers]

    def submit(self, worker: WorkerHandle, tag: Any, job: TrialJob[Any], timeout: float) -> None:
        spec = job.trial.spec
        inputs = self.share(spec)
        if spec.model_family.reads == "vector":
            worker.recent.append(hash(shared_analysis(spec)))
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
