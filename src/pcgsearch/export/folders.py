"""Folders that an export writes: its destination, which is filled whole or not at all, and scratch.

A bundle is made in a hidden folder, whose lock shows whether its export is still running. If that
was killed, the next export to the same place clears up after it.
"""

import errno
import hashlib
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pcgsearch.runtime.bundle import MANIFEST
from pcgsearch.runtime.errors import InputError, PcgError

_STAGING = ".pcgsearch-partial"
# All that it can hold. The list names the files that are about to be moved out of it.
_LOCK, _BUNDLE, _LIST = "lock", "bundle", "moving.json"
_NEARLY_FULL = 4_000_000  # bytes; a compiler that runs out of room deletes what it has written


def check_destination(folder: Path) -> None:
    """Refuses a folder that holds anything. Call it before slow work that ends in a bundle."""
    staging = _staging_for(folder)
    if _is_staging(staging):
        with _writing(folder), _locked(staging, folder):
            _clear(staging, folder)
    _require_empty(folder, staging)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """An empty folder whose content becomes that of `folder` if all goes well."""
    check_destination(folder)
    staging = _staging_for(folder)
    with _writing(folder):
        staging.mkdir(parents=True, exist_ok=True)
        with _locked(staging, folder):
            try:
                (staging / _BUNDLE).mkdir()
                yield staging / _BUNDLE
                _require_empty(folder, staging)
                _move_out(staging, folder)
            finally:
                _clear(staging, folder)


@contextmanager
def scratch_folder(prefix: str) -> Iterator[Path]:
    """A temporary folder. If work in it fails on a full disk, the error says that, and where."""
    with tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as name:
        try:
            yield Path(name)
        except (OSError, PcgError) as error:
            if isinstance(error, OSError) and not error.filename:
                cause = error.strerror
            elif shutil.disk_usage(name).free < _NEARLY_FULL:
                cause = os.strerror(errno.ENOSPC)
            else:
                raise
            raise PcgError(
                f"cannot write scratch files in {Path(name).parent}: {cause}. "
                "Make room there, or name another folder in TMPDIR"
            ) from error


def _staging_for(folder: Path) -> Path:
    # An existing folder may be a mount point or a shell's working directory: fill it in place.
    if folder.is_dir():
        return folder / _STAGING
    path = folder.resolve()
    return path.with_name(f"{_STAGING}-{zlib.crc32(os.fsencode(path.name)):08x}")


def _is_staging(path: Path) -> bool:
    """Whether an export made it, since whatever else has its name is the user's."""
    if path.is_symlink() or not path.is_dir():
        return False
    return {entry.name for entry in path.iterdir()} <= {_LOCK, _BUNDLE, _LIST}


def _require_empty(folder: Path, staging: Path) -> None:
    if os.path.lexists(staging) and not _is_staging(staging):
        raise InputError(f"{staging} is in the way: remove it, or choose another --out")
    if not folder.exists():
        return
    hint = ""
    if folder.is_dir():
        names = sorted(entry.name for entry in folder.iterdir() if entry != staging)
        if not names:
            return
        if all(name.startswith(".") for name in names):
            hint = f" (it holds the hidden {names[0]})"
    raise InputError(f"{folder} exists and is not an empty folder{hint}; choose another --out")


@contextmanager
def _locked(staging: Path, folder: Path) -> Iterator[None]:
    """The right to use the staging folder, which goes afterwards. A kill frees the lock too."""
    lock = FileLock(staging / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another pcgsearch is writing {folder}: choose another --out") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (staging / _LOCK).unlink(missing_ok=True)
            staging.rmdir()


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PcgError(
            f"cannot write {folder}: {error.strerror or error}. No bundle was written; "
            "mend the cause, or choose another --out"
        ) from error


def _move_out(staging: Path, folder: Path) -> None:
    bundle = staging / _BUNDLE
    if staging.parent != folder:
        bundle.rename(folder.resolve())
        return
    files = [path for path in bundle.rglob("*") if path.is_file()]
    listed = {path.relative_to(bundle).as_posix(): _checksum(path) for path in files}
    (staging / _LIST).write_text(json.dumps(listed), encoding="utf-8")
    # The manifest goes last: without it, nothing takes the folder for a bundle.
    for entry in sorted(bundle.iterdir(), key=lambda path: path.name == MANIFEST):
        entry.rename(folder / entry.name)


def _clear(staging: Path, folder: Path) -> None:
    """Empties the staging folder, and takes back the files of a move that was cut short."""
    if (staging / _BUNDLE / MANIFEST).exists():
        _take_back(staging, folder)
    (staging / _LIST).unlink(missing_ok=True)
    shutil.rmtree(staging / _BUNDLE, ignore_errors=True)


def _take_back(staging: Path, folder: Path) -> None:
    """Deletes only files that are as the export wrote them, and then their folders if empty."""
    try:
        listed = json.loads((staging / _LIST).read_bytes())
    except (FileNotFoundError, ValueError):  # the move had not begun
        return
    moved = [name for name in listed if not (staging / _BUNDLE / name).exists()]
    for name in moved:
        if (folder / name).is_file() and _checksum(folder / name) == listed[name]:
            (folder / name).unlink()
    parents = {parent for name in moved for parent in Path(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
