"""Joins a table of patients to their recordings, by the ids in the names of files or folders."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from pcgsearch.data.files import SPREADSHEETS, Folder, relative_name
from pcgsearch.data.manifests.header import Sheet, find_header
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.options import Reading, ReadOptions
from pcgsearch.data.patients import patient_finder
from pcgsearch.data.tables import TableError, read_sheets
from pcgsearch.runtime.errors import InputError

_POSITIONS = 6  # words of a name, or folders above it, that are tried
_LINK_TABLES = 5
# Each of the first numbers in a file's name, and the number in its folder's.
_NUMBER_PATTERNS = (
    r"^\D*(\d+)",
    *(rf"^\D*(?:\d+\D+){{{before}}}(\d+)(?=.*\.)" for before in (1, 2)),
    r"(\d+)[^/\d]*/[^/]*$",
)


class Join:
    """The recordings of each id, and the table that linked them if their names did not."""

    def __init__(self, ids: dict[Path, str], link: Path | None = None) -> None:
        self.link = link
        self.size = len(ids)
        self.files: dict[str, list[Path]] = defaultdict(list)
        for file, patient in ids.items():
            self.files[patient].append(file)


def join_by_id(
    table: Path, ids: Iterable[str], folder: Folder, options: ReadOptions
) -> Join | None:
    """Joins only if the ids fit half of the recordings, or half of the ids have recordings."""
    ids = set(ids)
    match = _matcher(ids)
    if options.patient_pattern is not None:
        joins = [Join(_by_pattern(options.patient_pattern, match, folder))]
    else:
        joins = list(_linked(table, match, folder, options))
        joins = joins or _in_names(Reading(table, options), match, folder)
    best = max(joins, key=lambda join: join.size, default=None)
    if best is None or len(best.files) < min(2, len(ids)) or not ids:
        return None
    return best if 2 * best.size >= len(folder.audio) or 2 * len(best.files) > len(ids) else None


def _matcher(ids: set[str]) -> Callable[[str], str | None]:
    """Spreadsheets drop leading zeros, so 007 may be the id 7 if the table has no other."""

    def loose(text: str) -> str:
        words = re.split(
            r"[\W_]+", unicodedata.normalize("NFKC", text).casefold().removesuffix(".0")
        )
        return re.sub(r"(?<!\d)0+(?=\d)", "", "_".join(words))

    alike = defaultdict(list)
    for patient in ids:
        alike[loose(patient)].append(patient)

    def match(text: str) -> str | None:
        if text in ids:
            return text
        candidates = alike.get(loose(text), []) if text else []
        return candidates[0] if len(candidates) == 1 else None

    return match


def _by_pattern(
    pattern: str, match: Callable[[str], str | None], folder: Folder
) -> dict[Path, str]:
    find = patient_finder(pattern)
    found = {file: match(find(relative_name(file, folder.path)) or "") for file in folder.audio}
    return {file: patient for file, patient in found.items() if patient}


def _in_names(reading: Reading, match: Callable[[str], str | None], folder: Folder) -> list[Join]:
    """The id is in the same place in every name, so that take 2 is not read as patient 2."""
    by_place: dict[tuple[str, int], dict[Path, str]] = defaultdict(dict)
    for file in folder.audio:
        above = file.relative_to(folder.path).parts[:-1]
        for level, name in enumerate(above[-_POSITIONS:][::-1]):
            if patient := match(name):
                by_place["folder", level][file] = patient
        words = list(re.finditer(r"[^\W_]+", file.stem))
        for position, first in enumerate(words[:_POSITIONS]):
            spans = (file.stem[first.start() : last.end()] for last in words[position:][::-1])
            if patient := next(filter(None, map(match, spans)), None):
                by_place["word", position][file] = patient
    if not by_place:
        return []
    best = max(by_place.values(), key=_fit)
    # In p7_1.wav only the take stands alone, and it must not pass for the id.
    by_number = {pattern: _by_pattern(pattern, match, folder) for pattern in _NUMBER_PATTERNS}
    for rival in (*by_place.values(), *by_number.values()):
        differing = [file for file in best if rival.get(file, best[file]) != best[file]]
        if differing and _fit(rival) >= _fit(best):
            raise TableError(
                f"{reading.location}: its ids fit more than one part of "
                f"{relative_name(differing[0], folder.path)}; say which with --patient-pattern, "
                "such as '^([^_]+)_' for the part before the first _",
                [
                    reading.with_options(patient_pattern=pattern)
                    for pattern, ids in by_number.items()
                    if _fit(ids) == max(map(_fit, by_number.values()))
                ],
            )
    return [Join(best)]


def _fit(ids: dict[Path, str]) -> tuple[int, int]:
    """A take or a site number fits as many files as the id does, but fewer patients."""
    return len(set(ids.values())), len(ids)


def _linked(
    table: Path, match: Callable[[str], str | None], folder: Folder, options: ReadOptions
) -> Iterator[Join]:
    """Joins through another table, which gives each recording's patient."""
    others = [t for t in folder.tables if t != table and t.suffix.lower() in SPREADSHEETS]
    for other in others[:_LINK_TABLES]:
        locator = Locator(other, folder)
        try:
            rows = next(iter(read_sheets(other, options.encoding).values()), [])
            sheet = find_header(other, rows, ReadOptions(), locator)
        except InputError:
            continue
        if ids := _patients_of_files(sheet, locator, match):
            yield Join(ids, other)


def _patients_of_files(
    sheet: Sheet, locator: Locator, match: Callable[[str], str | None]
) -> dict[Path, str]:
    paths, patients = sheet.named("path", None), sheet.named("patient", None)
    ids = {}
    for row in sheet.body if paths and patients else ():
        # A patient whose file is not found is later reported as having no recordings.
        patient = match(row.cell(patients[0]))
        if patient and len(fitting := locator.find(row.cell(paths[0]))) == 1:
            ids[fitting[0]] = patient
    return ids
