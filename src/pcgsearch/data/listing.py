"""What a layout says about its recordings before any audio is read, and finding the files."""

import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pcgsearch.runtime.audio import AUDIO_SUFFIXES
from pcgsearch.runtime.errors import InputError

MAX_RECORDINGS = 200_000
MAX_FILES = 1_000_000  # of any kind, under one folder

_LITTER = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "@eaDir")


@dataclass(frozen=True)
class Entry:
    path: Path
    label: str
    patient: str | None = None
    source: str | None = None
    audible: bool = True


@dataclass
class Listing:
    layout: str
    root: Path  # recordings are named relative to it
    entries: list[Entry] = field(default_factory=list)
    unit: Literal["recording", "patient"] = "recording"
    class_costs: dict[str, float] | None = None
    same_person: list[tuple[str, str]] = field(default_factory=list)  # pairs of patient ids
    problems: list[str] = field(default_factory=list)  # listed recordings that cannot be used
    warnings: list[str] = field(default_factory=list)


def is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in _LITTER


def is_audio(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in AUDIO_SUFFIXES


def portable(name: str) -> str:
    """A file name as valid text, spelled the same on macOS as elsewhere."""
    text = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text)


def children(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not is_litter(path.name))


def walk_files(folder: Path) -> list[Path]:
    """Every file under a folder but litter, in a fixed order. Links are followed, once each."""
    found: list[Path] = []
    visited = set()

    def refuse(error: OSError) -> None:
        if os.path.basename(error.filename) != "lost+found":
            raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")

    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not is_litter(name))
        if len(found) + len(files) + len(visited) > MAX_FILES:
            raise InputError(
                f"{folder} holds more than {MAX_FILES:,} files; name the data set's own folder"
            )
        base = Path(parent)
        found += [base / name for name in sorted(files) if not is_litter(name)]
    return found


def audio_files(folder: Path) -> list[Path]:
    return [path for path in walk_files(folder) if is_audio(path.name)]


def check_count(recordings: int, location: Path) -> None:
    if recordings > MAX_RECORDINGS:
        raise InputError(
            f"{location} has {recordings:,} recordings and the limit is {MAX_RECORDINGS:,}; "
            "list a part of them in a manifest"
        )
