"""What runs in a Ray actor: one job at a time, with state that lasts between jobs."""

import ctypes
import gc
import mmap
import os
import socket
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

import psutil

from pcgsearch.process import WorkerWarning

MOST_BYTES = 1_200_000_000  # Keras and the converter leak a little with every fit
TIDY_AFTER_BYTES = 50_000_000  # of growth; tidying takes too long to follow every job
ROOM_BYTES = 256_000_000

Result_co = TypeVar("Result_co", covariant=True)
# Prepares a worker's process, given whether it has a GPU, and returns the state for its jobs.
SetUp = Callable[[bool], Any]


class Job(Protocol[Result_co]):
    def run(self, state: Any, inputs: Any, /) -> Result_co:
        """Does the job. `inputs` is a tuple of what was shared through the object store."""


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
        self._tidy_bytes = _held_bytes()

    def info(self) -> WorkerInfo:
        name = f"{socket.gethostname()}:{os.getpid()}"
        return WorkerInfo(name, version("pcgsearch"), self._warnings)

    def run(self, job: Job[Result_co], *inputs: Any) -> tuple[Result_co, float, bool]:
        """The job's result and seconds, and whether this worker should now be replaced."""
        began = time.monotonic()
        result = job.run(self._state, inputs)
        seconds = time.monotonic() - began
        self._tidy_memory()
        return result, seconds, self._tidy_bytes > MOST_BYTES or not _has_room()

    def _tidy_memory(self) -> None:
        if _held_bytes() > self._tidy_bytes + TIDY_AFTER_BYTES:
            gc.collect()
            _return_free_pages()
            self._tidy_bytes = _held_bytes()


def _held_bytes() -> int:
    memory = psutil.Process().memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def _return_free_pages() -> None:
    """Gives freed memory back: glibc keeps a process at the size of its largest job."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _has_room() -> bool:
    """Whether memory can still be had.

    At a limit, TensorFlow fails with errors that blame one candidate after another.
    """
    try:
        mmap.mmap(-1, ROOM_BYTES).close()  # never touched, so it costs nothing
    except OSError:
        return False
    return True
