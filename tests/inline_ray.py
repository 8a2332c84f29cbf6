"""Stands in for Ray under the real `WorkerPool`, and runs the jobs in the test's process.

Starting Ray, and importing TensorFlow in each worker, takes longer than most tests' searches do.
Jobs, inputs and results are still pickled, and their arrays arrive read-only, as they do in Ray.
The workers' set-up is left out, because it takes over its process.
"""

import os
import pickle
import socket
import time
from importlib.metadata import version
from types import SimpleNamespace

import cloudpickle

from pcgsearch.cluster.worker import WorkerInfo

CPUS = 2


class RayError(Exception):
    pass


class RayTaskError(RayError):
    def __init__(self, cause):
        self.cause = cause


class OutOfMemoryError(RayError):
    pass


exceptions = SimpleNamespace(
    RayError=RayError, RayTaskError=RayTaskError, OutOfMemoryError=OutOfMemoryError
)


class _Stored:
    def __init__(self, value):
        buffers = []
        self._pickled = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        self._buffers = [bytes(buffer.raw()) for buffer in buffers]

    def load(self):
        return pickle.loads(self._pickled, buffers=self._buffers)


class _Call:
    """Runs when its result is fetched."""

    def __init__(self, function, arguments):
        self._function = function
        self._arguments = [one if isinstance(one, _Stored) else _Stored(one) for one in arguments]

    def load(self):
        try:
            result = _Stored(self._function(*(one.load() for one in self._arguments)))
        except Exception as error:
            raise RayTaskError(error) from error
        return result.load()


class _Actor:
    def __init__(self, set_up, use_gpu):
        from pcgsearch.evaluation.feature_cache import FeatureCache

        self._cache = FeatureCache()
        self.info = SimpleNamespace(remote=lambda: _Call(self._info, ()))
        self.run = SimpleNamespace(remote=lambda *arguments: _Call(self._run, arguments))

    def _info(self):
        return WorkerInfo(f"{socket.gethostname()}:{os.getpid()}", version("pcgsearch"))

    def _run(self, job, *inputs):
        began = time.monotonic()
        return job.run(self._cache, inputs), time.monotonic() - began, False


def remote(worker_class):
    return SimpleNamespace(options=lambda **resources: SimpleNamespace(remote=_Actor))


def cluster_resources():
    return {"CPU": CPUS}


def put(value):
    return _Stored(value)


def wait(references, num_returns=1, timeout=None):
    return references[:num_returns], references[num_returns:]


def get(reference):
    return reference.load()


def kill(actor):
    pass
