"""Borrows process-wide state for a block, and puts it back: the process is the caller's."""

import gc
import os
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class WorkerWarning(UserWarning):
    """A warning from a worker's set-up, which the driver shows."""


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        _restore_variables(before)


@contextmanager
def undoing_side_effects() -> Iterator[None]:
    """Undoes a library's changes to the environment, the exception hook and `random`."""
    variables, state, hook = dict(os.environ), random.getstate(), sys.excepthook
    try:
        yield
    finally:
        _restore_variables({name: variables.get(name) for name in {*variables, *os.environ}})
        random.setstate(state)
        sys.excepthook = hook


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seeds Python's global generator, from which DEAP and Keras draw."""
    state = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(state)


@contextmanager
def without_modules(*names: str) -> Iterator[None]:
    """Hides those of these modules that are not yet imported."""
    hidden: dict[str, Any] = {name: None for name in names if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Collects garbage less often: it otherwise takes a fifth of the time of large imports."""
    before = gc.get_threshold()
    gc.set_threshold(50_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keeps BLAS to one thread, since idle ones spin on cores that the workers need."""
    blas = ThreadpoolController().select(user_api="blas")
    # Leaving out those at one thread keeps blocks that overlap from making the limit permanent.
    threaded = [pool["filepath"] for pool in blas.info() if pool["num_threads"] > 1]
    with blas.select(filepath=threaded).limit(limits=1):
        yield


def _restore_variables(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        elif os.environ.get(name) != value:
            os.environ[name] = value
