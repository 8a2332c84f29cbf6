"""Hides what native libraries write to standard error, in processes that are our own."""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

_own_process = False
_redirecting = threading.RLock()  # two threads would each put back the other's redirection


def own_process() -> None:
    """Declares this process ours, as a command's or a worker's is, so that `silenced` works.

    In a caller's program, it would also hide that program's own output.
    """
    global _own_process
    _own_process = True
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # not every locale has µ, or a label


def is_own_process() -> bool:
    return _own_process


@contextmanager
def silenced() -> Iterator[None]:
    """Discards standard error within the block, once `own_process` has been called."""
    if not _own_process:
        yield
        return
    with open(os.devnull, "w") as sink, captured(sink):
        yield


@contextmanager
def captured(log: IO[str]) -> Iterator[None]:
    """Sends standard error to `log` within the block."""
    with _redirecting:
        sys.stderr.flush()
        saved = os.dup(2)
        try:
            os.dup2(log.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
