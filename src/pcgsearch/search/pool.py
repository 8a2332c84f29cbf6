"""A worker for each core of the cluster. One that dies, hangs or bloats is replaced."""

import math
import time
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from pcgsearch.runtime.errors import PcgError
from pcgsearch.search.evaluate import explain
from pcgsearch.search.worker import Worker

CENSUS_SECONDS = 2.0
START_SECONDS = 300.0  # with no worker up for this long, none is coming
START_FAILURES = 5


@dataclass(eq=False)
class Slot:
    actor: Any
    gpu: bool
    pending: Any  # the greeting or the job being awaited; None when idle
    name: str | None = None  # None until the worker is up
    tag: Any = None
    began: float = 0.0
    timeout: float = math.inf
    recent: deque[Hashable] = field(default_factory=lambda: deque(maxlen=16))  # cached features


@dataclass(frozen=True)
class Done:
    tag: Any
    worker: str
    seconds: float
    result: Any = None
    error: str | None = None


class Pool:
    """Use inside a Ray session, and close it."""

    def __init__(
        self, most: int | None, warn: Callable[[str], None], worker: type = Worker
    ) -> None:
        import ray

        self._ray = ray
        self._worker = ray.remote(worker)
        self._most = most
        self._warn = warn
        self._warned = False
        self._slots: list[Slot] = []
        self._counted = -math.inf
        self._last_up = time.monotonic()
        self._start_failures = 0
        self._recruit()

    @property
    def size(self) -> int:
        return len(self._slots)

    @property
    def idle(self) -> list[Slot]:
        return [slot for slot in self._slots if slot.pending is None]

    @property
    def busy(self) -> list[Slot]:
        return [slot for slot in self._slots if slot.name and slot.pending is not None]

    def share(self, value: Any) -> Any:
        """A handle that stands for `value` among a job's arguments; a node fetches it once."""
        return self._ray.put(value)

    def submit(
        self, slot: Slot, tag: Any, job: str, arguments: Sequence[Any], timeout: float
    ) -> None:
        slot.tag, slot.began, slot.timeout = tag, time.monotonic(), timeout
        slot.pending = slot.actor.do.remote(job, *arguments)

    def abandon(self, slot: Slot) -> None:
        self._ray.kill(slot.actor)
        self._slots.remove(slot)
        self._counted = -math.inf

    def wait(self, seconds: float = 0.25) -> list[Done]:
        """Jobs that ended, well or badly. Returns early when a worker becomes idle."""
        self._recruit()
        waiting = {slot.pending: slot for slot in self._slots if slot.pending is not None}
        if not waiting:
            time.sleep(0 if self._slots else seconds)
            return []
        if self._ray.wait(list(waiting), timeout=seconds)[0]:
            ready = self._ray.wait(list(waiting), num_returns=len(waiting), timeout=0)[0]
        else:
            ready = []
        ended = []
        for reference in ready:
            slot = waiting[reference]
            if slot.name:
                ended.append(self._collect(slot))
            else:
                self._welcome(slot)
        for slot in self.busy:
            if time.monotonic() - slot.began > slot.timeout:
                ended.append(_done(slot, error=f"no answer in time ({slot.timeout:.0f} s)"))
                self.abandon(slot)
        return ended

    def close(self) -> None:
        for slot in list(self._slots):
            self.abandon(slot)

    def _collect(self, slot: Slot) -> Done:
        errors = self._ray.exceptions
        reference, slot.pending = slot.pending, None
        try:
            result, worn_out = self._ray.get(reference)
        except errors.RayError as error:
            cause = error.cause if isinstance(error, errors.RayTaskError) else None
            starved = isinstance(cause or error, MemoryError | errors.OutOfMemoryError)
            if cause and not starved:
                return _done(slot, error=explain(cause))
            self.abandon(slot)
            return _done(slot, error=f"the worker {'ran out of memory' if starved else 'died'}")
        if worn_out:
            self.abandon(slot)
        return _done(slot, result=result)

    def _welcome(self, slot: Slot) -> None:
        try:
            greeting = self._ray.get(slot.pending)
        except self._ray.exceptions.RayError as error:
            self.abandon(slot)
            self._start_failures += 1
            if self._start_failures < START_FAILURES:
                return
            question = f"is pcgsearch installed on every node?\n{error}"
            if not any(other.name for other in self._slots):
                raise PcgError(f"workers cannot start; {question}") from None
            if not self._warned:
                self._warn(f"some workers cannot start, and the rest go on; {question}")
                self._warned = True
            return
        if greeting.version != version("pcgsearch"):
            raise PcgError(
                f"{greeting.name} has pcgsearch {greeting.version}, and this is "
                f"{version('pcgsearch')}: install the same version on every node"
            )
        slot.name, slot.pending, self._start_failures = greeting.name, None, 0

    def _recruit(self) -> None:
        """Follows the cluster's size, so that a node which joins gets work."""
        now = time.monotonic()
        if any(slot.name for slot in self._slots):
            self._last_up = now
        elif now - self._last_up > START_SECONDS:
            raise PcgError(
                f"no worker has been up for {START_SECONDS:.0f} s: the cluster has no free CPU. "
                "Add a node, then go on with --resume"
            )
        if now - self._counted < CENSUS_SECONDS:
            return
        self._counted = now
        resources = self._ray.cluster_resources()
        wanted = int(min(resources.get("CPU", 0), self._most or math.inf))
        while len(self._slots) < wanted:
            gpu = sum(slot.gpu for slot in self._slots) < resources.get("GPU", 0)
            actor = self._worker.options(num_cpus=1, num_gpus=int(gpu)).remote(gpu)
            self._slots.append(Slot(actor, gpu, actor.greet.remote()))


def _done(slot: Slot, result: Any = None, error: str | None = None) -> Done:
    return Done(slot.tag, slot.name or "", time.monotonic() - slot.began, result, error)
