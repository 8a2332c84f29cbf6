"""Finds the files under a folder, and tells recordings and tables from the rest."""

import os
import re
import unicodedata
from collections import Counter
from functools import cached_property
from pathlib import Path

from pcgsearch.runtime.audio import AUDIO_SUFFIXES, looks_like_audio
from pcgsearch.runtime.errors import InputError

MAX_FILES = 1_000_000  # of any kind, under one folder

# Formats that libsndfile reads. A name without its extension means one of these first.
COMMON_AUDIO = (".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".aifc")
SPREADSHEETS = (".csv", ".tsv", ".xlsx", ".xlsm")
ARCHIVES = (".zip", ".gz", ".xz", ".tar", ".tgz", ".bz2", ".7z", ".rar")
SAMPLE_ARRAYS = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".edf", ".bdf", ".raw", ".pcm", ".dat")

_TABLES = (*SPREADSHEETS, ".labels", ".parquet", ".arrow", ".feather", ".xls", ".ods")
_TEXT = (".txt", ".json", ".jsonl", ".ndjson", ".lst", ".tab")  # tables if they name recordings
_OTHER_TEXT = ("", ".list", ".data", ".arff", ".yaml", ".yml", ".xml")  # likewise
_NEVER_AUDIO = {*_TABLES, *_TEXT, *ARCHIVES, ".hea", ".png", ".jpg", ".pdf", ".py", ".md", ".html"}
_CHECKSUMS = re.compile(r"md5|sha\d|checksum|^records$", re.I)
_LITTER = ("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "@eaDir")


def is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in _LITTER


def is_audio(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in AUDIO_SUFFIXES


def portable(name: str) -> str:
    """A file name as valid text, spelled the same on macOS as elsewhere."""
    text = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text)


def relative_name(path: Path, folder: Path) -> str:
    return portable(Path(os.path.relpath(path, folder)).as_posix())


def children(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not is_litter(path.name))


def first_bytes(path: Path, count: int) -> bytes:
    """Empty for what cannot be read, and for a pipe or device, which might block."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""


def _wfdb_signal_files(header: Path) -> list[Path]:
    """The files that hold the samples of a WFDB record."""
    text = first_bytes(header, 100_000).decode("latin-1")
    lines = [line.split() for line in text.splitlines() if line.strip() and "#" not in line[:2]]
    return [header.parent / name for name in dict.fromkeys(line[0] for line in lines[1:])]


class Folder:
    """The files under a folder, which is walked when they are first asked for.

    A folder that the user did not name is not `strict`: what cannot be listed in it is passed
    over, and its files are told by their names alone.
    """

    def __init__(self, path: Path, *, strict: bool = True) -> None:
        self.path = path
        self._strict = strict

    def inner(self, path: Path) -> "Folder":
        if path == self.path:
            return self
        folder = Folder(path, strict=self._strict)
        prefix = os.path.join(path, "")
        folder.files = [file for file in self.files if str(file).startswith(prefix)]
        folder.audio = [file for file in self.audio if str(file).startswith(prefix)]
        return folder

    @cached_property
    def files(self) -> list[Path]:
        """All but litter and run folders, in a fixed order. Links are followed, once each."""
        found: list[Path] = []
        visited: set[str] = set()
        for parent, folders, names in os.walk(self.path, onerror=self._refuse, followlinks=True):
            real = os.path.realpath(parent)
            is_run = visited and {"run.json", "recordings.json", "splits.json"} <= set(names)
            if real in visited or is_run:
                folders.clear()
                continue
            visited.add(real)
            folders[:] = sorted(name for name in folders if not is_litter(name))
            if len(found) + len(names) + len(visited) > MAX_FILES:
                raise InputError(
                    f"{self.path} holds more than {MAX_FILES:,} files; name the data set's own "
                    "folder"
                )
            base = Path(parent)
            found += [base / name for name in sorted(names) if not is_litter(name)]
        return found

    @cached_property
    def audio(self) -> list[Path]:
        """By extension or else by content. A WFDB record is listed as its header."""
        sounds = {
            file for file in self.files if is_audio(file.name) or self._has_audio_content(file)
        }
        stems = {os.path.splitext(file)[0] for file in sounds}

        def is_record(file: Path) -> bool:
            if file.suffix != ".hea" or os.path.splitext(file)[0] in stems:
                return False
            signals = _wfdb_signal_files(file)
            return bool(signals) and not any(is_audio(signal.name) for signal in signals)

        return [file for file in self.files if file in sounds or is_record(file)]

    @cached_property
    def not_readable(self) -> list[Path]:
        """What may hold recordings, in a form that has to be converted or unpacked."""
        headers = {os.path.splitext(file)[0] for file in self.files if file.suffix == ".hea"}
        audio = set(self.audio)
        return [
            file
            for file in self.files
            if file.suffix.lower() in (*SAMPLE_ARRAYS, *ARCHIVES)
            and file not in audio
            and os.path.splitext(file)[0] not in headers
            and not (file.parent / file.name.partition(".")[0]).is_dir()  # already unpacked
        ]

    @cached_property
    def sidecars(self) -> list[Path]:
        """Notes that come one to a recording or patient, such as 12_AV.tsv and 12.txt."""
        names = {file.stem for file in self.audio}
        names |= {name.partition("_")[0] for name in names if name[:1].isdigit()}
        notes = {}
        for file in self.files:
            if file.suffix.lower() in (*_TEXT, ".csv", ".tsv"):
                short = re.sub(r"(?<=\d)[_.-]\D+$", "", file.stem)  # as in 12_states.csv
                if matched := names & {file.stem, short}:
                    notes[file] = file.suffix, max(matched)
        counts = Counter(suffix for suffix, _ in set(notes.values()))
        return [file for file in notes if counts[file.suffix] > 1]

    @cached_property
    def tables(self) -> list[Path]:
        """The shallowest first."""
        others = {*self.sidecars, *self.audio}
        tables = [file for file in self.files if file not in others and self._is_table(file)]
        return sorted(tables, key=lambda table: len(table.parts))

    @cached_property
    def name_words(self) -> set[str]:
        """What a table may call a recording or its patient: names, and their parts with digits."""
        words: set[str] = set()
        for file in self.audio:
            name, stem = portable(file.name).casefold(), portable(file.stem).casefold()
            parts = [stem, file.parent.name.casefold(), *re.split(r"[\W_]+", stem)]
            parts += [stem[: gap.start()] for gap in re.finditer(r"[\W_]", stem)]
            words.update([name], (part for part in parts if re.search(r"\d", part)))
        return words

    def _is_table(self, file: Path) -> bool:
        suffix = file.suffix.lower()
        if suffix in _TABLES or file.name.lower() == "metadata.jsonl":
            return file.is_file()
        if suffix not in (*_TEXT, *_OTHER_TEXT) or _CHECKSUMS.search(file.stem):
            return False
        text = first_bytes(file, 50_000).replace(b"\0", b"").decode(errors="replace").casefold()
        if "json" in suffix:
            values = re.findall(r'"(?:[^"]*[/\\])?([^"/\\]*)"', text)
            return len(self.name_words.intersection(values)) >= 2
        lines = sum(bool(line.strip()) for line in text.splitlines())
        named = self.name_words.intersection(re.findall(r"\w[\w.-]*", text))
        return len(named) >= max(2, min(lines, len(self.audio)) / 2) and 4 * len(named) >= lines

    def _has_audio_content(self, file: Path) -> bool:
        return self._strict and file.suffix.lower() not in _NEVER_AUDIO and looks_like_audio(file)

    def _refuse(self, error: OSError) -> None:
        if self._strict and os.path.basename(error.filename) != "lost+found":
            raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")
