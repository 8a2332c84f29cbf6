"""A worker for each core of the cluster. One that dies, hangs or bloats is replaced."""

import logging
import math
import time
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from pcgsearch.cluster.session import import_ray
from pcgsearch.cluster.worker import Job, SetUp, Worker
from pcgsearch.runtime.errors import PcgError, explain

log = logging.getLogger(__name__)

RECOUNT_SECONDS = 2.0
START_SECONDS = 900.0  # with no worker up for this long, none is coming: not even from a cloud
START_FAILURES = 5  # in a row, of each worker: a broken node fails fast, while the others import


@dataclass(eq=False)
class WorkerHandle:
    actor: Any
    gpu: bool
    pending: Any  # its `info` or the job being awaited; None when idle
    failed_starts: int = 0  # of those that it replaces
    name: str | None = None  # None until the worker is up
    tag: Any = None
    began: float = 0.0
    timeout: float = math.inf
    recent: deque[Hashable] = field(default_factory=lambda: deque(maxlen=16))  # cached features


@dataclass(frozen=True)
class JobResult:
    tag: Any
    worker: str
    seconds: float  # the worker's own, unless the job failed: no wait for the driver is in it
    result: Any = None
    error: str | None = None


class WorkerPool:
    """Runs jobs on Ray's actors. Use it inside a Ray session, and close it.

    It asks for `most` workers even if the cluster is smaller, since an autoscaler adds nodes only
    for actors that wait. With no `most`, it asks for as many as there are CPUs, and at least one.
    """

    def __init__(self, set_up: SetUp, most: int | None) -> None:
        self._ray = import_ray()
        self._actor_class = self._ray.remote(Worker)
        self._set_up = set_up
        self._most = most
        self._version = version("pcgsearch")
        self._warned: set[str] = set()
        self._cpus = 0
        self._workers: list[WorkerHandle] = []
        self._counted = -math.inf
        self._last_up = time.monotonic()
        self._failed_starts: list[int] = []  # for the next workers to take over
        self._follow_cluster()

    @property
    def size(self) -> int:
        """The number of workers, not counting those that wait for a node."""
        return min(len(self._workers), max(self._cpus, 1))

    @property
    def idle(self) -> list[WorkerHandle]:
        return [worker for worker in self._workers if worker.pending is None]

    @property
    def busy(self) -> list[WorkerHandle]:
        return [worker for worker in self._workers if worker.name and worker.pending is not None]

    def share(self, value: Any) -> Any:
        """A handle that stands for `value` among a job's inputs; a node fetches it once."""
        return self._ray.put(value)

    def submit(
        self, worker: WorkerHandle, tag: Any, job: Job[Any], inputs: Sequence[Any], timeout: float
    ) -> None:
        worker.tag, worker.began, worker.timeout = tag, time.monotonic(), timeout
        worker.pending = worker.actor.run.remote(job, *inputs)

    def abandon(self, worker: WorkerHandle) -> None:
        self._remove(worker)
        self._counted = -math.inf

    def wait(self, seconds: float = 0.25) -> list[JobResult]:
        """Gives the jobs that ended, well or badly. Returns early when a worker becomes idle."""
        self._follow_cluster()
        waiting = {worker.pending: worker for worker in self._workers if worker.pending is not None}
        if not waiting:
            time.sleep(0 if self._workers else seconds)
            return []
        ended = []
        for reference in self._ready_among(list(waiting), seconds):
            worker = waiting[reference]
            if worker.name:
                ended.append(self._collect(worker))
            else:
                self._finish_start(worker)
        for worker in self.busy:
            if time.monotonic() - worker.began > worker.timeout:
                ended.append(_failed(worker, f"no answer in time ({worker.timeout:.0f} s)"))
                self.abandon(worker)
        return ended

    def run_each(self, jobs: Iterable[Job[Any]], timeout: float) -> Iterator[JobResult]:
        """Runs jobs that have no inputs, on a pool that is otherwise idle.

        A result's tag is its job's position. Only one job is made ahead, so they may be large.
        """
        for position, job in enumerate(jobs):
            yield from self.wait(0)
            while not self.idle:
                yield from self.wait()
            self.submit(self.idle[0], position, job, [], timeout)
        while self.busy:
            yield from self.wait()

    def close(self) -> None:
        for worker in list(self._workers):
            self.abandon(worker)

    @property
    def _any_up(self) -> bool:
        return any(worker.name for worker in self._workers)

    @property
    def _gpus_taken(self) -> int:
        return sum(worker.gpu for worker in self._workers)

    def _remove(self, worker: WorkerHandle) -> None:
        """Kills a worker. The next count of the cluster replaces it."""
        self._ray.kill(worker.actor)
        self._workers.remove(worker)

    def _ready_among(self, references: list[Any], seconds: float) -> list[Any]:
        """Waits for the first answer, and then takes all that have come."""
        if not self._ray.wait(references, timeout=seconds)[0]:
            return []
        return self._ray.wait(references, num_returns=len(references), timeout=0)[0]

    def _collect(self, worker: WorkerHandle) -> JobResult:
        errors = self._ray.exceptions
        reference, worker.pending = worker.pending, None
        try:
            result, seconds, needs_restart = self._ray.get(reference)
        except errors.RayError as error:
            cause = error.cause if isinstance(error, errors.RayTaskError) else None
            starved = isinstance(cause or error, MemoryError | errors.OutOfMemoryError)
            if cause and not starved:
                return _failed(worker, explain(cause))
            self.abandon(worker)
            return _failed(worker, "the worker ran out of memory" if starved else "the worker died")
        if needs_restart:
            self.abandon(worker)
        return JobResult(worker.tag, worker.name or "", seconds, result)

    def _finish_start(self, worker: WorkerHandle) -> None:
        try:
            info = self._ray.get(worker.pending)
        except self._ray.exceptions.RayError as error:
            self._note_failed_start(worker, error)
            return
        if info.version != self._version:
            raise PcgError(
                f"{info.name} has pcgsearch {info.version}, and this is "
                f"{self._version}: install the same version on every node"
            )
        worker.name, worker.pending = info.name, None
        host = info.name.rpartition(":")[0]
        for warning in info.warnings:
            self._warn_once(host + warning, f"{host}: {warning}")

    def _note_failed_start(self, worker: WorkerHandle, error: Exception) -> None:
        self._remove(worker)
        self._failed_starts.append(worker.failed_starts + 1)
        if self._failed_starts[-1] < START_FAILURES:
            return
        question = f"is pcgsearch installed on every node?\n{error}"
        if self._any_up:
            self._warn_once("start", f"some workers cannot start, and the rest go on; {question}")
        elif min(self._failed_starts + [w.failed_starts for w in self._workers]) >= START_FAILURES:
            raise PcgError(f"workers cannot start; {question}") from None

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s", message)

    def _follow_cluster(self) -> None:
        """Replaces lost workers, and gives work to nodes that have joined."""
        now = time.monotonic()
        if self._any_up:
            self._last_up = now
        elif now - self._last_up > START_SECONDS:
            raise PcgError(
                f"no worker has been up for {START_SECONDS:.0f} s: the cluster has no free CPU. "
                "Add a node, then go on with --resume"
            )
        if now - self._counted < RECOUNT_SECONDS:
            return
        self._counted = now
        resources = self._ray.cluster_resources()
        cpus, gpus = int(resources.get("CPU", 0)), int(resources.get("GPU", 0))
        wanted = self._most or max(cpus, 1)
        self._report_size(cpus, wanted)
        self._cpus = cpus
        self._add_workers(wanted, gpus)

    def _report_size(self, cpus: int, wanted: int) -> None:
        if self._cpus and cpus != self._cpus:
            change = f"the cluster's CPUs went from {self._cpus} to {cpus}"
            if cpus < self._cpus:
                change += "; --resume retries any trials that were lost"
            log.warning(change, extra={"prefix": "note"})
        if wanted > cpus:
            self._warn_once(
                "size",
                f"the cluster has CPUs for {cpus} of {wanted} workers; those without a CPU "
                "start when it grows, as an autoscaling one will",
            )

    def _add_workers(self, wanted: int, gpus: int) -> None:
        if self._gpus_taken < gpus:
            # Those that waited for a node were asked for before its GPUs were known.
            for worker in [w for w in self._workers if not w.name and not w.gpu]:
                self._remove(worker)
        while len(self._workers) < wanted:
            gpu = self._gpus_taken < gpus
            actor_class = self._actor_class.options(num_cpus=1, num_gpus=int(gpu))
            actor = actor_class.remote(self._set_up, gpu)
            failed_starts = self._failed_starts.pop() if self._failed_starts else 0
            self._workers.append(WorkerHandle(actor, gpu, actor.info.remote(), failed_starts))
        self._failed_starts.clear()  # the cluster may have shrunk


def _failed(worker: WorkerHandle, error: str) -> JobResult:
    return JobResult(worker.tag, worker.name or "", time.monotonic() - worker.began, error=error)
