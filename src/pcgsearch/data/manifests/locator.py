"""Finds the file that a manifest's cell means."""

import os
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from urllib.parse import parse_qs, quote, unquote, urlsplit

from pcgsearch.data.files import COMMON_AUDIO, Folder, is_audio, portable
from pcgsearch.data.vocabulary import split_word

_LEVELS_UP = 2
_UPLOAD_KEY = re.compile(r"(?:^/?|^data/|[?&]filepath=/?)(upload/[^&?]+)")


class Locator:
    """Takes a path as written if it exists, and otherwise the one file that fits it."""

    def __init__(
        self, manifest: Path, data: Folder | None = None, *, corrects: bool = True
    ) -> None:
        """`data` is the folder in which the manifest was found, unless it was named itself."""
        self._base = manifest.parent
        self._split = split_word(manifest.stem)
        self._data = data
        self._corrects = corrects
        self._found_as_written = False

    @cached_property
    def folder(self) -> Folder:
        """Where names are looked up: the manifest's folder or, if it has no audio, one above."""
        if self._data is not None:
            own = self._data.inner(self._base)
            above = (self._data.inner(p) for p in self._base.parents if self._is_in_data(p))
        else:
            own = Folder(self._base, strict=False)
            near = self._base.parents[:_LEVELS_UP]
            above = (Folder(path, strict=False) for path in near if not is_shared_folder(path))
        if own.audio or self._found_as_written:
            return own
        return next((folder for folder in above if folder.audio), own)

    def find(self, written: str) -> list[Path]:
        """The files that a cell may mean. It can be used only if there is exactly one."""
        posix = written.replace("\\", "/")
        spellings = [written, posix, os.path.expanduser(posix)]
        if posix.removeprefix("./").startswith(f"{self._base.name}/"):
            spellings.append(f"../{posix}")  # written from one folder up
        for spelling in spellings:
            path = os.path.normpath(self._base / spelling)
            if os.path.isfile(path):
                self._found_as_written = True
                return [Path(path)]
        return self._fitting(posix) or self._elsewhere(posix) or self._uploaded(posix)

    def knows(self, written: str) -> bool:
        """Whether any recording has this name, with or without its extension."""
        return _parts(written.replace("\\", "/"))[-1] in self._by_name

    def _is_in_data(self, path: Path) -> bool:
        return self._data is not None and path.is_relative_to(self._data.path)

    def _fitting(self, posix: str) -> list[Path]:
        wanted = _parts(os.path.normpath(posix))
        is_foreign = bool(re.match(r"/|[A-Za-z]:/|\.\./input/", posix))  # the last is Kaggle's
        matches = []
        for parts, file in self._by_name.get(wanted[-1], []):
            depth = min(len(parts), len(wanted)) - 1
            # A path from another machine may have more folders than there are here.
            if (is_foreign or len(wanted) <= len(parts)) and (
                parts[-1 - depth : -1] == wanted[-1 - depth : -1]
            ):
                # The 1.wav of train.csv is train/1.wav, not test/1.wav.
                in_split = self._split is not None and self._split in map(split_word, parts[:-1])
                fit = (file.suffix.lower() in COMMON_AUDIO, len(parts) == len(wanted), in_split)
                matches.append((fit, file))
        best = max((fit for fit, _ in matches), default=None)
        return [file for fit, file in matches if fit == best]

    def _elsewhere(self, posix: str) -> list[Path]:
        """Finds a name without its extension, in a folder that is not under the manifest's."""
        stem = os.path.normpath(self._base / posix)
        suffixes = (".wav", ".WAV", ".flac", ".ogg", ".mp3", ".aiff")
        found = [Path(stem + suffix) for suffix in suffixes if os.path.isfile(stem + suffix)]
        return found[:1] if all(file.samefile(found[0]) for file in found) else found

    def _uploaded(self, posix: str) -> list[Path]:
        """Finds a file by its address, or by the name that a server gave to its upload."""
        # In the cloud, Label Studio gives the upload's key, bare or as a parameter.
        if self._corrects and (key := _UPLOAD_KEY.search(unquote(posix))):
            posix = f"/data/{quote(key[1])}"
        if not re.match(r"/data/|\w+://", posix):
            return []
        address = urlsplit(posix)
        *folders, name = _parts(parse_qs(address.query).get("d", [unquote(address.path)])[0])
        names = [name, re.sub(r"^[0-9a-f]{8}-", "", name)]
        found = next(filter(None, map(self._by_upload_name.get, map(_upload_name, names))), [])

        def shared(file: Path) -> int:
            return len(set(_parts(file.parent.as_posix())).intersection(folders))

        return [file for file in found if shared(file) == max(map(shared, found))]

    @cached_property
    def _by_upload_name(self) -> dict[str, list[Path]]:
        index = defaultdict(list)
        for file in self.folder.audio:
            index[_upload_name(_parts(file.name)[0])].append(file)
        return index

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[list[str], Path]]]:
        index = defaultdict(list)
        for file in self.folder.audio:
            parts = _parts(file.relative_to(self.folder.path).as_posix())
            stem = os.path.splitext(parts[-1])[0]
            for name in {parts[-1]} if is_audio(stem) else {parts[-1], stem}:
                index[name].append((parts, file))
        return index


def _upload_name(name: str) -> str:
    return re.sub(r"[^\w.-]", "", name.replace(" ", "_"))


def is_shared_folder(path: Path) -> bool:
    """Whether it is like /tmp or a home folder, whose other contents are no part of the data."""
    return len(path.parts) <= 2 or Path(os.path.expanduser("~")).is_relative_to(path)


def _parts(path: str) -> list[str]:
    """Windows and macOS ignore letter case, so manifests written there may too."""
    return portable(path).casefold().split("/")
