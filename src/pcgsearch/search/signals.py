"""Signal handlers that last for a block."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def handling(number: int, handler: Any) -> Iterator[None]:
    """Does nothing where Python can set no handler, or could not put the present one back."""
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
def postponed(number: int) -> Iterator[None]:
    """The signal takes effect when the block has ended."""
    arrived = []
    try:
        with handling(number, lambda *_: arrived.append(number)):
            yield
    finally:
        if arrived:
            signal.raise_signal(number)
