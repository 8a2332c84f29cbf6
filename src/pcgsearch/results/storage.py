"""Writes that survive a crash or a full disk: a reader sees the old state or the new."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pcgsearch.runtime.errors import PcgError


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PcgError(
            f"cannot write {path}: {error.strerror}. What was stored before is intact; "
            "mend the cause and run the command again (a search, with --resume)"
        ) from None


def write_atomically(path: Path, content: bytes | str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with _explained(path):
        try:
            path.parent.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def append_line(path: Path, line: str) -> None:
    with _explained(path), path.open("ab+") as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # a torn write, which no reader has counted
                file.truncate(path.read_bytes().rfind(b"\n") + 1)
        file.write(line.encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def read_lines(path: Path) -> list[bytes]:
    """Gives the whole lines only, since the last may be torn or still being written."""
    return path.read_bytes().split(b"\n")[:-1] if path.exists() else []
