"""Borrows signal handlers for a block."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def handling(number: int, handler: Any) -> Iterator[None]:
    """Sets a signal's handler within the block, if Python can set it and put the old one back."""
    before = signal.getsignal(number)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Python's handlers of Ctrl-C and SIGTERM run when the block has ended.

    Use it around C code that calls back, as soundfile and PyAV do with a file object. An exception
    in a callback is only printed, and the C code goes on as if the file had ended.
    """
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(signal.getsignal(number)):
                    stack.enter_context(handling(number, lambda got, _: arrived.append(got)))
            yield
    finally:
        if arrived:
            signal.raise_signal(arrived[0])
