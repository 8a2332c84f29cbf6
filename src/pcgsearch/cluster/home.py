"""A temporary home for the processes that a search starts, and for their sockets."""

import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SOCKET_PATH_ROOM = 20  # Unix sockets allow 107 characters, and Ray adds most of them


@contextmanager
def private_home() -> Iterator[Path]:
    """Only this user can enter it."""
    short = len(tempfile.gettempdir()) <= _SOCKET_PATH_ROOM
    home = Path(tempfile.mkdtemp(prefix="pcg", dir=None if short else "/tmp"))
    try:
        yield home
    finally:
        shutil.rmtree(home, ignore_errors=True)


def home_environment(home: Path) -> dict[str, str]:
    # The user's own packages are found through HOME otherwise.
    return {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}
