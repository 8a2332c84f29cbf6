"""Finds a manifest's header, and columns by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pcgsearch.data.files import is_audio
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.tables import ENCODING_ADVICE, HEADER_ROWS, NotManifestError, Row, is_undecoded
from pcgsearch.data.vocabulary import name_key
from pcgsearch.data.wording import name_some

# For each role, tiers of names: an earlier tier wins, and two from one tier are ambiguous.
_USUAL_NAMES = {
    "path": (
        "path",
        "filepath audiopath wavpath recordingpath relativepath relpath fullpath",
        "file filename fname audiofile audiofilename wavfile soundfile recordingfile",
        "audio wav recording record sound clip recordingname recordname",
        "recordingid recordid fileid",
    ),
    "label": (
        "label",
        "labels class classname classlabel category target diagnosis classification condition "
        "murmur outcome groundtruth",
        "dx y finding result status",
    ),
    "patient": (
        "patient",
        "patientid subject subjectid participant participantid person personid pid patientno "
        "patientnumber patientnr patientcode subjectno subjectnumber subj subjid patid mrn",
    ),
    "source": (
        "source",
        "sourceid datasource hospital clinic centre center institution database dataset",
        "site siteid device stethoscope",
    ),
    "split": (
        "split datasplit partition traintest traintestsplit splitname",
        "istest intest test holdout istrain intrain train",
        "fold kfold cvfold foldid stratfold",
    ),
}


@dataclass(frozen=True)
class Sheet:
    header: Row
    body: list[Row]
    headerless: bool = False  # the header was made up: column1, column2
    annotated: bool = False  # an annotation tool's export, whose answers have names of any kind
    record: int | None = None  # the column that ties a patient's rows together
    notes: tuple[str, ...] = ()  # on how its cells were completed

    @property
    def columns(self) -> range:
        return range(len(self.header.cells))

    def title(self, column: int) -> str:
        return self.header.cells[column]

    def values(self, column: int | None) -> list[str]:
        """The cells of a column that are not empty."""
        return [cell for row in self.body if (cell := row.cell(column))]

    def named(self, role: str, given: str | None, taken: Sequence[int | None] = ()) -> list[int]:
        return _named(self.header, role, given, taken)

    def describe(self) -> str:
        cells = name_some((repr(cell[:40]) for cell in self.header.cells if cell), 25)
        if self.headerless:
            return f"it has no header, so its columns are called {cells}"
        garbled = any(map(is_undecoded, self.header.cells))
        advice = f" (not UTF-8. {ENCODING_ADVICE})" if garbled else ""
        return f"line {self.header.number} has {cells}{advice}"


def find_header(manifest: Path, rows: list[Row], options: ReadOptions, locator: Locator) -> Sheet:
    """The header is the row that names the most roles; a title may stand above it."""
    if not rows:
        raise NotManifestError(f"{manifest} is empty; it needs the columns `path` and `label`")
    given = {
        "path": options.path_column[0] if options.path_column else None,
        "label": options.label_name,
        "patient": options.patient_column,
        "source": options.source_column,
    }

    def evidence(position: int) -> tuple[bool, int]:
        row = rows[position]
        roles = sum(bool(_named(row, role, name, ())) for role, name in given.items())
        return sum(map(bool, row.cells)) > 1, roles

    top = rows[:HEADER_ROWS]
    with_audio = (n for n, row in enumerate(top) if any(map(is_audio, row.cells)) and row.cells[1:])
    first_data = next(with_audio, len(top))
    position = max(range(first_data or 1), key=evidence)
    # One usual name may be a label, as `murmur` is, and so does not make a row the header.
    if evidence(position)[1] < 2:
        first_data = next((n for n in range(first_data) if _has_id(top[n:], locator)), first_data)
        if first_data < len(top) and not any(evidence(n) > (False, 0) for n in range(first_data)):
            width = max(n + 1 for row in top for n, cell in enumerate(row.cells) if cell)
            header = Row(0, [f"column{n + 1}" for n in range(width)])
            return Sheet(header, _body(rows[first_data:], header), headerless=True)
        position = max(range(first_data or 1), key=evidence)
    return Sheet(rows[position], _body(rows[position + 1 :], rows[position]))


def recording_columns(sheet: Sheet) -> list[int]:
    """The columns of audio files, if their content or their numbered names give them away."""
    if any(map(is_audio, sheet.header.cells)):
        return []
    named = sheet.named("path", None)
    usual = "|".join(" ".join(_USUAL_NAMES["path"]).split())
    numbered = [
        column
        for column, cell in enumerate(sheet.header.cells)
        if re.fullmatch(rf"({usual}|rec)(\d+|av|pv|tv|mv)", name_key(cell))
    ]

    def holds_audio(column: int) -> bool:
        cells = sheet.values(column)
        return 2 * sum(map(is_audio, cells)) > len(cells)

    with_audio = list(filter(holds_audio, sheet.columns))
    if named and (not with_audio or set(named) & set(with_audio)):
        # Beside `path`, a column such as `original_name` does not list further recordings.
        return [*named[:1], *numbered] if numbered else []
    return sorted({*with_audio, *numbered})


def _body(rows: list[Row], header: Row) -> list[Row]:
    def is_comment(row: Row) -> bool:
        return row.cells[0].startswith(("#", "```")) and not any(row.cells[1:])

    # Files that were joined end to end repeat their header.
    return [row for row in rows if row.cells != header.cells and not is_comment(row)]


def _has_id(rows: list[Row], locator: Locator) -> bool:
    """Whether the first row starts with an id, of a recording or like that of the next row."""
    first = rows[0]
    shapes = [re.sub(r"\d+", "0", row.cell(0)) for row in rows[:2]]
    if "0" not in shapes[0] or sum(map(bool, first.cells)) < 2:
        return False
    if {"label", "class", "diagnosis"}.intersection(map(name_key, first.cells)):
        return False
    return shapes[1:] == shapes[:1] or first.cell(0).casefold() in locator.folder.name_words


def _named(header: Row, role: str, given: str | None, taken: Sequence[int | None]) -> list[int]:
    if given is not None and given in header.cells:
        return [column for column, cell in enumerate(header.cells) if cell == given]
    keys = [name_key(cell) for cell in header.cells]
    tiers = [tier.split() for tier in _USUAL_NAMES[role]] if given is None else [[name_key(given)]]
    for tier in tiers:
        found = [column for column, key in enumerate(keys) if key and key in tier]
        found = [column for column in found if given is not None or column not in taken]
        if found:
            return found
    return []
