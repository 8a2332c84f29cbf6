"""Finds a manifest's header, and which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pcgsearch.data.listing import is_audio
from pcgsearch.data.tables import (
    ENCODING_ADVICE,
    HEADER_ROWS,
    NotManifestError,
    Row,
    header_key,
    is_undecoded,
)
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

# For each role, tiers of names: an earlier tier wins, and two from one tier are ambiguous.
_NAMES = {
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
}
# "Site" as often means the place on the chest, which is not a source.
_CHEST_SITES = re.compile(r"[apmt]v|aortic|pulmon\w+|mitral|tricuspid|apex|[lr][ul]sb", re.I)


@dataclass(frozen=True)
class ColumnNames:
    """The user's choices; what is left open is found by its usual names."""

    paths: tuple[str, ...] = ()
    label: str | None = None
    patient: str | None = None
    source: str | None = None


@dataclass(frozen=True)
class Columns:
    header: Row
    body: list[Row]
    paths: list[int]
    label: int
    patient: int | None
    source: int | None


def find_columns(manifest: Path, rows: list[Row], names: ColumnNames) -> Columns:
    position = _header_position(manifest, rows, names)
    header = rows[position]
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[position + 1 :] if row.cells != header.cells]

    def choose(role: str, given: str | None, taken: Sequence[int | None]) -> int | None:
        found = _named(header, role, given, taken)
        if given is not None and not found:
            raise InputError(
                f"{manifest} has no column {given!r} for --{role}-column; {_columns_are(header)}"
            )
        if len({tuple(row.cell(column) for row in body) for column in found}) > 1:
            raise InputError(
                f"{manifest}: the columns {' and '.join(repr(header.cells[c]) for c in found)} "
                f"could each be the {role}; choose with --{role}-column, or rename one"
            )
        return found[0] if found else None

    paths = [c for name in names.paths if (c := choose("path", name, ())) is not None]
    paths = paths or _recording_columns(header, body)
    if not paths and (column := choose("path", None, ())) is not None:
        paths = [column]
    label = choose("label", names.label, paths)
    if not paths or label is None:
        role = "label" if paths else "path"
        raise NotManifestError(
            f"{manifest} has no {role} column: {_columns_are(header)}. A manifest needs a header "
            f"with `path` and `label`; name another column with --{role}-column"
        )
    patient = choose("patient", names.patient, [*paths, label])
    if patient is None and len(paths) > 1:
        patient = next(iter(_named(header, "patient", "id", ())), None)
    source = choose("source", names.source, [*paths, label, patient])
    if names.source is None and any(_CHEST_SITES.fullmatch(row.cell(source)) for row in body):
        source = None
    return Columns(header, body, paths, label, patient, source)


def _columns_are(header: Row) -> str:
    cells = (repr(cell[:40]) for cell in header.cells if cell)
    garbled = f" (not UTF-8. {ENCODING_ADVICE})" if any(map(is_undecoded, header.cells)) else ""
    return f"line {header.number} has {name_some(cells, 25)}{garbled}"


def _named(header: Row, role: str, given: str | None, taken: Sequence[int | None]) -> list[int]:
    if given is not None and given in header.cells:
        return [column for column, cell in enumerate(header.cells) if cell == given]
    keys = [header_key(cell) for cell in header.cells]
    tiers = [tier.split() for tier in _NAMES[role]] if given is None else [[header_key(given)]]
    for tier in tiers:
        found = [column for column, key in enumerate(keys) if key and key in tier]
        found = [column for column in found if given is not None or column not in taken]
        if found:
            return found
    return []


def _header_position(manifest: Path, rows: list[Row], names: ColumnNames) -> int:
    """The row that names the most roles; a title may stand above it."""
    if not rows:
        raise NotManifestError(f"{manifest} is empty; it needs the columns `path` and `label`")
    given = {
        "path": names.paths[0] if names.paths else None,
        "label": names.label,
        "patient": names.patient,
        "source": names.source,
    }

    def evidence(position: int) -> tuple[bool, int]:
        row = rows[position]
        roles = sum(bool(_named(row, role, name, ())) for role, name in given.items())
        return sum(map(bool, row.cells)) > 1, roles

    top = rows[:HEADER_ROWS]
    first_data = next((n for n, row in enumerate(top) if any(map(is_audio, row.cells))), len(top))
    return max(range(first_data or 1), key=evidence)


def _recording_columns(header: Row, body: list[Row]) -> list[int]:
    """The columns of audio files, if their content or their numbered names give them away."""
    if any(map(is_audio, header.cells)):
        return []
    named = _named(header, "path", None, ())
    usual = "|".join(" ".join(_NAMES["path"]).split())
    numbered = [
        column
        for column, cell in enumerate(header.cells)
        if re.fullmatch(rf"({usual}|rec)(\d+|av|pv|tv|mv)", header_key(cell))
    ]

    def holds_audio(column: int) -> bool:
        cells = [cell for row in body if (cell := row.cell(column))]
        return 2 * sum(map(is_audio, cells)) > len(cells)

    with_audio = [column for column in range(len(header.cells)) if holds_audio(column)]
    if named and (not with_audio or set(named) & set(with_audio)):
        # Beside `path`, a column such as `original_name` does not list further recordings.
        return [*named[:1], *numbered] if numbered else []
    return sorted({*with_audio, *numbered})
