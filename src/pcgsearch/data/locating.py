"""Finds the file that a manifest's cell means."""

import os
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from pcgsearch.data.listing import audio_files, is_audio, portable
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError


class Locator:
    """Takes a path as written if it exists, and otherwise the one file that fits it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, written: str) -> Path:
        posix = written.replace("\\", "/")
        for spelling in (written, posix, os.path.expanduser(posix)):
            path = os.path.normpath(self._folder / spelling)
            if os.path.isfile(path):
                return Path(path)
        wanted = _parts(os.path.normpath(posix))
        is_absolute = bool(re.match(r"/|[A-Za-z]:/", posix))
        matches = []
        for parts, file in self._by_name.get(wanted[-1], []):
            depth = min(len(parts), len(wanted)) - 1
            # An absolute path from another machine may have more folders than there are here.
            if (is_absolute or len(wanted) <= len(parts)) and (
                parts[-1 - depth : -1] == wanted[-1 - depth : -1]
            ):
                matches.append((len(parts) == len(wanted), file))
        files = [file for exact, file in matches if exact] or [file for _, file in matches]
        files = files or self._elsewhere(posix)
        if len(files) > 1:
            names = name_some(os.path.relpath(file, self._folder) for file in files)
            raise InputError(f"{written}: could be {names}; write its folder and extension")
        if not files:
            raise InputError(f"{written}: no such file")
        return files[0]

    def _elsewhere(self, posix: str) -> list[Path]:
        """A name without its extension, in a folder that is not under the manifest's."""
        stem = os.path.normpath(self._folder / posix)
        suffixes = (".wav", ".WAV", ".flac", ".ogg", ".mp3", ".aiff")
        found = [Path(stem + suffix) for suffix in suffixes if os.path.isfile(stem + suffix)]
        return found[:1] if all(file.samefile(found[0]) for file in found) else found

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[list[str], Path]]]:
        index = defaultdict(list)
        for file in audio_files(self._folder):
            parts = _parts(file.relative_to(self._folder).as_posix())
            stem = os.path.splitext(parts[-1])[0]
            for name in [parts[-1]] if is_audio(stem) else [parts[-1], stem]:
                index[name].append((parts, file))
        return index


def _parts(path: str) -> list[str]:
    """Windows and macOS ignore letter case, so manifests written there may too."""
    return portable(path).casefold().split("/")
