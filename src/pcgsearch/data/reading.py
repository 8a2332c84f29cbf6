"""The one way to do something with each of many files, so that a search can share that work out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
FileMap = Callable[[Callable[[Any], Any], Sequence[Any], Sequence[Path]], Iterator[Any]]

_chosen: ContextVar[FileMap | None] = ContextVar("file_map", default=None)


def map_files(
    function: Callable[[Item], Result], items: Sequence[Item], paths: Sequence[Path]
) -> Iterator[Result]:
    """As `map`. Each item names one of `paths`, and `function` may run in another process."""
    chosen = _chosen.get()
    return chosen(function, items, paths) if chosen else map(function, items)


@contextmanager
def mapping_files_with(file_map: FileMap) -> Iterator[None]:
    token = _chosen.set(file_map)
    try:
        yield
    finally:
        _chosen.reset(token)
