"""What the phases of one search command share."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.search.pool import Done, Pool, Slot
from pcgsearch.search.problem import Corpus, Problem
from pcgsearch.search.progress import Progress
from pcgsearch.search.tables import shared_analysis
from pcgsearch.search.timer import Timer

Job = tuple[Trial, str, Sequence[Any]]  # whose front end it uses, the job's name, its arguments


@dataclass
class Session:
    run: Run
    dataset: Dataset
    pool: Pool
    timer: Timer
    progress: Progress
    started: float  # by time.monotonic(), when the command began
    _shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def share(self, sample_rate: int) -> list[Any]:
        """The problem and the audio at this rate, as the first arguments of a job."""
        makers: dict[Any, Callable[[], Any]] = {
            "problem": lambda: Problem.of(self.run),
            sample_rate: lambda: Corpus.load(self.dataset, self.run, sample_rate),
        }
        for key, make in makers.items():
            if key not in self._shared:
                self._shared[key] = self.pool.share(make())
        return [self._shared[key] for key in makers]

    def submit(self, slot: Slot, tag: Any, job: Job, timeout: float) -> None:
        trial, name, arguments = job
        shared = self.share(trial.spec.front_end.sample_rate)
        if trial.spec.model_family.reads == "vector":
            slot.recent.append(shared_analysis(trial.spec))
        self.pool.submit(slot, tag, name, [*shared, *arguments], timeout)

    def do_all(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Done]]:
        """Yields each job's index and end. One that fails is tried once more: its trial has
        worked before, so the fault is likelier the worker's."""
        waiting = sorted(range(len(jobs)), key=lambda index: -jobs[index][0].refit_seconds)
        retried: set[int] = set()
        while waiting or self.pool.busy:
            for slot in self.pool.idle[: len(waiting)]:
                index = waiting.pop(0)
                self.submit(slot, index, jobs[index], 60 + 20 * jobs[index][0].refit_seconds)
            for done in self.pool.wait():
                if done.error and done.tag not in retried:
                    retried.add(done.tag)
                    waiting.append(done.tag)
                else:
                    yield done.tag, done
