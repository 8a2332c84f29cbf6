"""Lets a long fit give up when its time is spent, so that its worker need not be killed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_repeats: ContextVar[int] = ContextVar("repeats", default=1)


class OutOfTime(Exception):
    """The work would not end before the deadline."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def one_of(count: int) -> Iterator[None]:
    """Marks work as one of so many alike, so that a slow fit gives up in the first fold."""
    token = _repeats.set(count)
    try:
        yield
    finally:
        _repeats.reset(token)


def require_time(seconds: float) -> None:
    if time.monotonic() + seconds * _repeats.get() > _deadline.get():
        raise OutOfTime
