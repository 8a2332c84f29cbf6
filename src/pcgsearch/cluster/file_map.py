"""Shares out long work on many files among the workers that can see those files."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcgsearch.cluster.pool import WorkerPool

TRIAL_SECONDS = 0.5  # of work in this process, from which the rest is estimated
WORTH_SHARING = 5.0  # seconds. Less is done here, so a fault in small data needs no Ray to show
BATCH_SECONDS, TIMEOUT = 0.5, 600.0
AHEAD = 4  # batches for each worker, whose results may wait for an earlier one


@dataclass(frozen=True)
class _Batch:
    function: Callable[[Any], Any]
    items: Sequence[Any]
    stamps: dict[Path, tuple[int, int] | None]

    def run(self, _state: object, _inputs: object, /) -> list[Any] | None:
        """None on a node that lacks these files, or has others under their names."""
        if any(_stamp(path) != stamp for path, stamp in self.stamps.items()):
            return None
        return list(map(self.function, self.items))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns


class PoolMap:
    """This process does whatever a worker cannot, and everything while the workers are starting or
    have other work. So results and errors are those of `map`."""

    def __init__(self, open_pool: Callable[[], WorkerPool]) -> None:
        self._open_pool = open_pool
        self._blind: set[str] = set()  # workers that have failed a batch

    def __call__(
        self, function: Callable[[Any], Any], items: Sequence[Any], paths: Sequence[Path]
    ) -> Iterator[Any]:
        done, spent = 0, 0.0
        while done < len(items) and spent < TRIAL_SECONDS:
            began = time.monotonic()
            result = function(items[done])
            done, spent = done + 1, spent + time.monotonic() - began
            yield result
        if spent * (len(items) - done) <= WORTH_SHARING * done or self._open_pool().busy:
            yield from map(function, items[done:])
            return
        size = math.ceil(BATCH_SECONDS * done / spent)
        batches = [slice(start, start + size) for start in range(done, len(items), size)]
        yield from self._share(function, [(items[one], paths[one]) for one in batches])

    def _share(
        self, function: Callable[[Any], Any], batches: list[tuple[Sequence[Any], Sequence[Path]]]
    ) -> Iterator[Any]:
        pool, sent = self._open_pool(), 0
        results: dict[int, list[Any] | None] = {}

        def collect_and_send(wanted: int, seconds: float) -> None:
            nonlocal sent
            for ended in pool.wait(seconds):
                results[ended.tag] = ended.result
                if ended.result is None:
                    self._blind.add(ended.worker)
            able = [worker for worker in pool.idle if worker.name not in self._blind]
            for worker in able[: max(min(len(batches), wanted + AHEAD * pool.size) - sent, 0)]:
                items, paths = batches[sent]
                batch = _Batch(function, items, {path: _stamp(path) for path in paths})
                pool.submit(worker, sent, batch, [], TIMEOUT)
                sent += 1

        try:
            for number, (items, _) in enumerate(batches):
                collect_and_send(number, 0)
                while number < sent and number not in results:
                    collect_and_send(number, 0.25)
                sent = max(sent, number + 1)
                yield from results.pop(number, None) or map(function, items)
        except GeneratorExit:  # the caller has seen enough, and the pool must be left idle
            while pool.busy:
                pool.wait()
            raise
