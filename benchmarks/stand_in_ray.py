"""A SIMULATED cluster behind the calls that the worker pool makes to Ray.

The driver's work takes the time that it really takes. A job takes the time that `answer` says, and
waiting is skipped. Jobs and results are pickled, as Ray would; its own messages are not counted.
"""

import pickle
import time
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from types import SimpleNamespace

from pcgsearch.cluster.worker import WorkerInfo

START_SECONDS = 8.0  # for a worker's imports


class Clock:
    def __init__(self):
        self._origin = time.monotonic()

    def monotonic(self):
        return time.monotonic() - self._origin

    def sleep(self, seconds):
        self._origin -= max(seconds, 0)

    @contextmanager
    def stopped(self):
        began = time.monotonic()
        yield
        self._origin += time.monotonic() - began


class Lost(Exception):
    pass


@dataclass(eq=False)
class Reference:
    actor: object
    began: float
    due: float
    content: bytes | None


class Actor:
    def __init__(self, cluster):
        self.cluster, self.alive, self.latest = cluster, True, None
        self.info, self.run = (SimpleNamespace(remote=f) for f in (self._info, self._run))

    def _reference(self, seconds, value):
        now = self.cluster.clock.monotonic()
        self.latest = Reference(self, now, now + seconds, pickle.dumps(value))
        return self.latest

    def _info(self):
        return self._reference(START_SECONDS, WorkerInfo(f"node:{id(self)}", version("pcgsearch")))

    def _run(self, job, *inputs):
        self.cluster.sent += len(pickle.dumps(job))
        with self.cluster.clock.stopped():
            result, seconds = self.cluster.answer(job)
            self.cluster.jobs.append(self._reference(seconds, (result, seconds, False)))
        return self.latest


class Cluster:
    exceptions = SimpleNamespace(RayError=Lost, RayTaskError=KeyError, OutOfMemoryError=KeyError)

    def __init__(self, cpus, answer):
        self.cpus, self.answer, self.clock = cpus, answer, Clock()
        self.actors, self.jobs, self.sent, self.received = [], [], 0, 0

    def remote(self, *arguments):
        """Of the actor's class, and then of the actor."""
        if len(arguments) == 1:
            return SimpleNamespace(options=lambda **_: self)
        self.actors.append(Actor(self))
        return self.actors[-1]

    def cluster_resources(self):
        return {"CPU": self.cpus}

    def put(self, value):
        return None

    def kill(self, actor):
        actor.alive, now = False, self.clock.monotonic()
        if actor.latest.due > now:
            actor.latest.due, actor.latest.content = now, None

    def lose(self, count):
        self.cpus -= count
        for actor in [actor for actor in self.actors if actor.alive][:count]:
            self.kill(actor)

    def wait(self, references, num_returns=1, timeout=0):
        first = min(reference.due for reference in references)
        self.clock.sleep(min(first - self.clock.monotonic(), timeout))
        now = self.clock.monotonic()
        return [reference for reference in references if reference.due <= now][:num_returns], None

    def get(self, reference):
        if reference.content is None:
            raise Lost
        content, reference.content = reference.content, b""
        self.received += len(content)
        return pickle.loads(content)
