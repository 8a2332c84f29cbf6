"""Finds the files under a folder, and tells recordings and tables from the rest."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable
from functools import cached_property
from itertools import islice
from pathlib import Path

from pcgsearch.data.wording import name_some
from pcgsearch.runtime.audio import AUDIO_SUFFIXES, looks_like_audio
from pcgsearch.runtime.audio.containers import HEAD_BYTES
from pcgsearch.runtime.audio.text import holds_samples
from pcgsearch.runtime.decoding import decode_text
from pcgsearch.runtime.errors import InputError

MAX_FILES = 1_000_000  # of any kind, under one folder

# Formats that libsndfile reads. A name without its extension means one of these first.
COMMON_AUDIO = (".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".aifc")
SPREADSHEETS = (".csv", ".tsv", ".xlsx", ".xlsm")
ARCHIVES = (".zip", ".gz", ".xz", ".tar", ".tgz", ".bz2", ".7z", ".rar")
SAMPLE_ARRAYS = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".edf", ".bdf", ".raw", ".pcm", ".dat")

# Tables that only their own program reads.
FOREIGN_TABLES = (
    ".xls", ".xlsb", ".numbers", ".gsheet", ".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt",
    ".rds", ".rda", ".rdata", ".jmp", ".omv", ".jasp", ".mdb", ".accdb", ".odb", ".dbf", ".sqlite",
    ".sqlite3", ".db", ".fmp12", ".pkl", ".pickle",
)  # fmt: skip
WRITTEN_DOCUMENTS = (".docx", ".odt", ".doc", ".rtf", ".pdf")

_TABLES = (*SPREADSHEETS, ".labels", ".parquet", ".arrow", ".feather", ".ods", *FOREIGN_TABLES)
_TEXT = (".txt", ".json", ".jsonl", ".ndjson", ".lst", ".tab")  # tables if they name recordings
_SAMPLE_TEXT = (
    "", ".csv", ".tsv", ".txt", ".log", ".dat", ".asc", ".lvm", ".out", ".data", ".jsonl",
)  # fmt: skip
_PAGES = (".md", ".html", ".htm")
_DOCUMENTS = (
    ".png", ".jpg", ".jpeg", ".gif", ".svg", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".pdf",
    ".py", ".pyc", ".ipynb", ".m", ".r", ".sh",
)  # fmt: skip
_NEVER_AUDIO = {*_TABLES, *_TEXT, *ARCHIVES, *_PAGES, *_DOCUMENTS, ".hea"}
_CHECKSUMS = re.compile(r"md5|sha\d|checksum|^records(-\w+)?$", re.I)
_LITTER = ("__macosx", "__pycache__", "thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r")
_BINS = re.compile(
    r"[\W_]*(recycle[dr]?\W?(bin)?|(network )?trash(es|box| folder)?|thumb(s|nails?)|papierkorb"
    r"|corbeille|papelera( de reciclaje)?|cestino|lixeira|prullenbak|корзина|回收站|ごみ箱|휴지통"
    r"|(recently )?deleted( items| files)?)([\W_]\d+)?"
    r"|system volume information|temporary items|lost\+found|found\.\d+|@eadir|.*\.download",
    re.I,
)
_SYSTEM_MARK = re.compile(r"[#@$~]+[^\W\d]")  # as in #snapshot, @Recycle and $AVG
_UNFINISHED = re.compile(
    r"\.(\w*part(ial)?|\w*download\w*|te?mp|incomplete|\w*cloudf?|!\w+)$", re.I
)


def is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name.casefold() in _LITTER


def _system_folders(names: list[str]) -> list[str]:
    """Finds bins, snapshots and thumbnails. A mark that all folders bear is the user's own."""
    others = [name for name in names if not is_litter(name) and not _BINS.fullmatch(name)]
    marked = list(filter(_SYSTEM_MARK.match, others))
    is_habit = len(marked) == len(others) > 1 and len({name[0] for name in marked}) == 1
    return [n for n in names if n not in others or (n in marked and not is_habit)]


def _stands_for(name: str) -> str | None:
    """The recording that a name such as .a.wav.icloud or a.wav.crdownload mentions."""
    parts = name.lstrip(".~").split(".")
    ends = [n for n in range(2, len(parts) + 1) if is_audio(".".join(parts[:n]))]
    return ".".join(parts[: ends[-1]]) if ends and not name.startswith("._") else None


def _is_stand_in(name: str) -> bool:
    """Whether it is the placeholder of a table or a folder, as .labels.csv.icloud is."""
    is_placeholder = bool(_UNFINISHED.search(name)) and not name.startswith("._")
    return is_placeholder and ("cloud" in Path(name).suffix or Path(name).stem.endswith(_TABLES))


def is_binary(file: Path, count: int = 1000) -> bool:
    """Whether its first bytes are no text in any encoding."""
    try:
        text = decode_text(first_bytes(file, count), "surrogateescape")
    except UnicodeDecodeError as error:
        return error.end < count  # unless only the last character is cut in two
    return any(character < "\t" for character in text)


def is_audio(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in AUDIO_SUFFIXES


def portable(name: str) -> str:
    """A file name as valid text, spelled the same on macOS as elsewhere."""
    text = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text)


def relative_name(path: Path, folder: Path) -> str:
    return portable(Path(os.path.relpath(path, folder)).as_posix())


def name_files(paths: Iterable[Path], folder: Path, most: int = 3) -> str:
    return name_some((relative_name(path, folder) for path in paths), most)


def children(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not is_litter(path.name))


def first_bytes(path: Path, count: int) -> bytes:
    """Gives nothing for what cannot be read, and for a pipe or device, which might block."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""


def first_text(path: Path, count: int) -> str:
    return decode_text(first_bytes(path, count))


def _wfdb_signal_files(header: Path) -> list[Path]:
    """The files that hold the samples of a WFDB record."""
    text = first_text(header, 100_000)
    lines = [line.split() for line in text.splitlines() if line.strip() and "#" not in line[:2]]
    return [header.parent / name for name in dict.fromkeys(line[0] for line in lines[1:])]


def _owner(file: Path, names: Container[str]) -> str | None:
    """The one of `names` that a file is named after, like 12.txt, 12.wav.txt or 12_states.csv."""
    words = [gap.start() for gap in re.finditer(r"[ _.-](?=\D+$)|\.", file.stem)]
    stems = (file.stem[:end] for end in [None, *words[::-1]])
    return next((stem for stem in stems if stem in names), None)


def _lists_samples(file: Path, timed: bool) -> bool:
    if file.suffix.lower() not in _SAMPLE_TEXT:
        return False
    head = first_bytes(file, HEAD_BYTES)
    is_manifest = re.match(
        r"(?i)[^\r\n]*(label|class|diagnos)", decode_text(head)
    )  # of numbers alone
    return not is_manifest and holds_samples(head, timed=timed)


class Folder:
    """The files under a folder, which is walked when they are first asked for.

    A folder that the user did not name is not `strict`: what cannot be listed in it is passed
    over, and its files are told by their names alone.
    """

    def __init__(self, path: Path, *, strict: bool = True) -> None:
        self.path = path
        self._strict = strict
        self._hidden: list[Path] = []  # found by the walk
        self._system: list[Path] = []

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
        """All files but litter and runs, in a fixed order. Links are followed, once each."""
        found: list[Path] = []
        visited: set[str] = set()
        for parent, folders, names in os.walk(self.path, onerror=self._refuse, followlinks=True):
            real = os.path.realpath(parent)
            is_run = visited and {"run.json", "recordings.json", "splits.json"} <= set(names)
            if real in visited or is_run:
                folders.clear()
                continue
            visited.add(real)
            system = _system_folders(folders)
            folders[:] = sorted(set(folders).difference(system))
            if len(found) + len(names) + len(visited) > MAX_FILES:
                raise InputError(
                    f"{self.path} holds more than {MAX_FILES:,} files; name the data set's own "
                    "folder"
                )
            base = Path(parent)
            found += [base / name for name in sorted(names) if not is_litter(name)]
            self._hidden += [base / name for name in sorted(names) if name.startswith(".")]
            self._system += [base / name for name in sorted(system)]
        return found

    @cached_property
    def set_aside(self) -> list[Path]:
        """The system's folders; of those that are hidden, only the ones with recordings."""

        def has_audio(folder: Path) -> bool:
            names = (name for _, _, names in islice(os.walk(folder), 200) for name in names)
            return any(is_audio(name) and not name.startswith("._") for name in names)

        _ = self.files
        return [path for path in self._system if not is_litter(path.name) or has_audio(path)]

    @cached_property
    def absent(self) -> list[Path]:
        """What stands in the place of a recording: a placeholder, a link or part of a download."""
        audio, present = set(self.audio), {file.name for file in self.audio}

        def is_absent(file: Path) -> bool:
            if not (meant := _stands_for(file.name)):
                return _is_stand_in(file.name) or (file.is_symlink() and not file.exists())
            is_about_it = file.with_name(meant) in audio or (
                meant in present and file in self.sidecars
            )
            return not is_about_it and file.suffix.lower() not in (*ARCHIVES, *_DOCUMENTS)

        return [
            file for file in (*self.files, *self._hidden) if file not in audio and is_absent(file)
        ]

    @cached_property
    def audio(self) -> list[Path]:
        """The recordings, told by extension or content. A WFDB record is listed as its header."""
        sounds = {
            file for file in self.files if is_audio(file.name) or self._has_audio_content(file)
        }
        stems = {os.path.splitext(file)[0] for file in sounds}
        # Beside real audio, numbers are as likely to be features or an ECG, unless they are timed.
        names, timed = {file.stem for file in sounds}, bool(sounds)
        others = (file for file in self._outside_records if file not in sounds)
        sounds |= {f for f in others if not _owner(f, names) and _lists_samples(f, timed)}

        def is_record(file: Path) -> bool:
            if file.suffix != ".hea" or os.path.splitext(file)[0] in stems:
                return False
            signals = _wfdb_signal_files(file)
            return bool(signals) and not any(is_audio(signal.name) for signal in signals)

        return [file for file in self.files if file in sounds or is_record(file)]

    @cached_property
    def not_readable(self) -> list[Path]:
        """What may hold recordings, in a form that has to be converted or unpacked."""
        known = {*self.audio, *self.absent, *self.tables, *self.sidecars}
        names = {file.stem for file in self.audio}
        places = {file.parent for file in self.audio} - {self.path}

        def may_be_sound(file: Path) -> bool:
            if file.suffix.lower() in (*SAMPLE_ARRAYS, *ARCHIVES):
                return not (file.parent / file.name.partition(".")[0]).is_dir()  # or unpacked
            if file.suffix.lower() in _DOCUMENTS or _owner(file, names):
                return False
            if is_binary(file) or _UNFINISHED.search(file.name) or _lists_samples(file, False):
                return True
            if file.suffix.lower() in (*_PAGES, ".hea") or _CHECKSUMS.search(file.name):
                return False
            # Numbers in any notation, or a file of an unknown kind among the recordings.
            is_numbers = len(re.findall("[0-9]", first_text(file, 4000))) > 1000
            return is_numbers or (file.parent in places and file.suffix.lower() not in ("", *_TEXT))

        return [f for f in self._outside_records if f not in known and may_be_sound(f)]

    @cached_property
    def _outside_records(self) -> list[Path]:
        """The files that are not named after a WFDB header."""
        headers = {os.path.splitext(file)[0] for file in self.files if file.suffix == ".hea"}
        return [file for file in self.files if os.path.splitext(file)[0] not in headers]

    @cached_property
    def sidecars(self) -> dict[Path, str]:
        """Notes that come one to a recording or patient, as 12_AV.tsv and 12.txt do, and whose."""
        names = {file.stem for file in self.audio}
        names |= {name.partition("_")[0] for name in names if name[:1].isdigit()}
        audio = set(self.audio)
        notes = {
            file: owner
            for file in self.files
            if file.suffix.lower() not in (*_DOCUMENTS, *SAMPLE_ARRAYS, ".hea")
            and file not in audio
            and (owner := _owner(file, names))
            and not (_UNFINISHED.search(file.name) or is_binary(file))
        }
        # Once for each folder, as every patient's recording may be called heart.wav.
        kinds = {(file.suffix.lower(), file.parent, owner) for file, owner in notes.items()}
        counts = Counter(suffix for suffix, _, _ in kinds)
        return {file: owner for file, owner in notes.items() if counts[file.suffix.lower()] > 1}

    @cached_property
    def tables(self) -> list[Path]:
        """The files that may be tables of labels, the shallowest first."""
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
        if suffix in WRITTEN_DOCUMENTS:
            return bool(re.search("label|diagnos|truth", file.stem, re.I))
        is_other = suffix in (*_DOCUMENTS, *ARCHIVES, *SAMPLE_ARRAYS, ".hea", ".log", ".m3u")
        if is_other or _CHECKSUMS.search(file.name) or _stands_for(file.name):
            return False
        head = first_bytes(file, 50_000)
        if head.startswith(b"PAR1"):
            return True
        text = decode_text(head).casefold()
        if "json" in suffix:
            values = re.findall(r'"(?:[^"]*[/\\])?([^"/\\]*)"', text)
            return len({v for v in values if v in self.name_words or is_audio(v)}) >= 2
        if suffix in _PAGES:
            text = re.sub("<[^>]*>", " ", text)
        lines = sum(bool(line.strip()) for line in text.splitlines())
        named = self.name_words.intersection(re.findall(r"\w[\w.-]*", text))
        return len(named) >= max(2, min(lines, len(self.audio)) / 2) and 4 * len(named) >= lines

    def _has_audio_content(self, file: Path) -> bool:
        is_excluded = file.suffix.lower() in _NEVER_AUDIO or _UNFINISHED.search(file.name)
        return self._strict and not is_excluded and looks_like_audio(file)

    def _refuse(self, error: OSError) -> None:
        if self._strict:
            raise InputError(f"{error.filename}: cannot be listed ({error.strerror})")
