"""Joins a table of patients to their recordings, by the ids in the names of files or folders."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pcgsearch.data.files import SPREADSHEETS, Folder, relative_name
from pcgsearch.data.manifests.header import find_header
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.options import Reading, ReadOptions, name_finder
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

_Match = Callable[[str], str | None]  # gives the table's id that a text stands for
_Patients = dict[Path, str]


class Join(NamedTuple):
    files: dict[str, list[Path]]  # the recordings of each id
    link: Path | None  # the table that linked them, if their names did not


def join_by_id(reading: Reading, ids: Iterable[str], folder: Folder) -> Join | None:
    """Joins only if the ids fit half of the recordings, or half of the ids have recordings."""
    ids, link = set(ids), None
    match = _matcher(ids)
    if reading.options.patient_pattern is not None:
        patients = _by_pattern(reading.options.patient_pattern, match, folder)
    elif linked := dict(_linked(reading, match, folder)):
        link, patients = max(linked.items(), key=lambda item: len(item[1]))
    else:
        patients = _in_names(reading, match, folder)
    files = defaultdict(list)
    for file, patient in patients.items():
        files[patient].append(file)
    if not ids or len(files) < min(2, len(ids)):
        return None
    fits = 2 * len(patients) >= len(folder.audio) or 2 * len(files) > len(ids)
    return Join(files, link) if fits else None


def _matcher(ids: set[str]) -> _Match:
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


def _by_pattern(pattern: str, match: _Match, folder: Folder) -> _Patients:
    find = name_finder("patient_pattern", pattern)
    found = {file: match(find(relative_name(file, folder.path))) for file in folder.audio}
    return {file: patient for file, patient in found.items() if patient}


def _in_names(reading: Reading, match: _Match, folder: Folder) -> _Patients:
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
        return {}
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
    return best


def _fit(ids: dict[Path, str]) -> tuple[int, int]:
    """A take or a site number fits as many files as the id does, but fewer patients."""
    return len(set(ids.values())), len(ids)


def _linked(reading: Reading, match: _Match, folder: Folder) -> Iterator[tuple[Path, _Patients]]:
    """Yields the other tables that give each recording's patient."""
    table, options = reading
    others = [t for t in folder.tables if t != table and t.suffix.lower() in SPREADSHEETS]
    for other in others[:_LINK_TABLES]:
        locator = Locator(other, folder, corrects=options.corrects)
        try:
            rows = next(iter(read_sheets(other, options.encoding).values()), [])
            sheet = find_header(other, rows, ReadOptions(), locator)
        except InputError:
            continue
        paths, patients = sheet.named("path", None), sheet.named("patient", None)
        ids = {}
        for row in sheet.body if paths and patients else ():
            # A patient whose file is not found is later reported as having no recordings.
            patient = match(row.cell(patients[0]))
            if patient and len(fitting := locator.find(row.cell(paths[0]))) == 1:
                ids[fitting[0]] = patient
        if ids:
            yield other, ids
