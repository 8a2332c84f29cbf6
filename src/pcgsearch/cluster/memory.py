"""Keeps a worker's memory down, and tells when it is better replaced."""

import ctypes
import gc
import mmap
import sys

import psutil

MOST_BYTES = 1_200_000_000  # Keras and the converter leak a little with every fit
TIDY_AFTER_BYTES = 50_000_000  # of growth; tidying takes too long to follow every job
ROOM_BYTES = 256_000_000


class MemoryMonitor:
    def __init__(self) -> None:
        self._tidy_bytes = _held_bytes()

    def needs_restart(self) -> bool:
        """Call between jobs."""
        if _held_bytes() > self._tidy_bytes + TIDY_AFTER_BYTES:
            gc.collect()
            _return_free_pages()
            self._tidy_bytes = _held_bytes()
        return self._tidy_bytes > MOST_BYTES or not _has_room()


def _held_bytes() -> int:
    memory = psutil.Process().memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def _return_free_pages() -> None:
    """glibc otherwise keeps a process at the size of its largest job."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _has_room() -> bool:
    """At a memory limit, TensorFlow fails with errors that blame the candidate, each in turn."""
    try:
        mmap.mmap(-1, ROOM_BYTES).close()  # never touched, so it costs nothing
    except OSError:
        return False
    return True
