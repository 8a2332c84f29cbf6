"""What runs in a Ray actor: one job at a time, with state that lasts between jobs."""

import gc
import os
import socket
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

from pcgsearch.cluster.memory import MemoryMonitor
from pcgsearch.process import WorkerWarning

Result_co = TypeVar("Result_co", covariant=True)
# Prepares a worker's process, given whether it has a GPU, and returns the state for its jobs.
SetUp = Callable[[bool], Any]


class Job(Protocol[Result_co]):
    def run(self, state: Any, inputs: Any, /) -> Result_co:
        """`inputs` is a tuple of what was shared through the object store."""


@dataclass(frozen=True)
class WorkerInfo:
    name: str
    version: str
    warnings: tuple[str, ...] = ()


class Worker:
    def __init__(self, set_up: SetUp, use_gpu: bool) -> None:
        with warnings.catch_warnings(record=True, action="always", category=WorkerWarning) as said:
            self._state = set_up(use_gpu)
        self._warnings = tuple(str(w.message) for w in said or () if w.category is WorkerWarning)
        gc.freeze()  # or every full collection walks all that was imported
        self._memory = MemoryMonitor()

    def info(self) -> WorkerInfo:
        name = f"{socket.gethostname()}:{os.getpid()}"
        return WorkerInfo(name, version("pcgsearch"), self._warnings)

    def run(self, job: Job[Result_co], *inputs: Any) -> tuple[Result_co, float, bool]:
        """The job's result and seconds, and whether this worker should now be replaced."""
        began = time.monotonic()
        result = job.run(self._state, inputs)
        return result, time.monotonic() - began, self._memory.needs_restart()
