"""Hides what native libraries write to standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO


@contextmanager
def silenced(log: IO[str] | None = None) -> Iterator[None]:
    """What they write goes to `log`, or nowhere."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2((log or sink).fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
