"""The public sets in their published layouts. Each reader returns None for any other folder."""

import re
from pathlib import Path

from pcgsearch.data.listing import Entry, Listing, audio_files, children
from pcgsearch.data.tables import Row, header_key, read_tables
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_PHYSIONET_LABELS = {"-1": "normal", "1": "abnormal"}
_CIRCOR_COSTS = {"Present": 5.0, "Unknown": 3.0, "Absent": 1.0}  # the 2022 challenge's weights


def list_published(location: Path, label_column: str | None = None) -> Listing | None:
    """`location` is the set's folder, its table of labels, or its folder of recordings."""
    return _circor(location, label_column) or _pascal(location) or _physionet(location)


def _rows(table: Path) -> list[Row]:
    return next(iter(read_tables(table, "latin-1").values()))


def _records(table: Path) -> list[dict[str, str]]:
    rows = _rows(table)
    keys = [header_key(cell) for cell in rows[0].cells] if rows else []
    return [{key: row.cell(column) for column, key in enumerate(keys)} for row in rows[1:]]


def _tables(location: Path, pattern: str) -> list[Path]:
    """Tables of that name: the location itself, in it, or beside a folder of their own name."""
    inside = children(location) if location.is_dir() else [location]
    beside = location.parent / f"{location.name}.csv"
    return [p for p in (*inside, beside) if re.fullmatch(pattern, p.name) and p.is_file()]


def _warn_unlabelled(listing: Listing, files: list[Path]) -> None:
    used = {entry.path for entry in listing.entries}
    names = [file.name for file in files if file not in used]
    if names:
        listing.warnings.append(
            f"Left out {counted(len(names), 'recording')} without a label: {name_some(names)}."
        )


def _physionet(location: Path) -> Listing | None:
    def is_reference(table: Path) -> bool:
        rows = _rows(table) if table.is_file() else []
        return bool(rows) and rows[0].cell(1) in _PHYSIONET_LABELS

    if location.is_file():
        root, tables = location.parent, [location] if location.name == "REFERENCE.csv" else []
    else:
        folders = [location, *children(location)]
        if (location / "training").is_dir():
            folders += children(location / "training")
        root, tables = location, [folder / "REFERENCE.csv" for folder in folders]
    tables = [table for table in tables if is_reference(table)]
    if not tables:
        return None
    listing = Listing("PhysioNet 2016", root)
    seen: set[str] = set()
    repeats, unlisted = 0, []
    for table in sorted(tables, key=lambda table: table.parent.name == "validation"):
        folder = table.parent
        rows = _rows(table)
        names = {row.cell(0) for row in rows}
        unlisted += [file for file in folder.glob("[!.]*.wav") if file.stem not in names]
        for row in rows:
            record, label = row.cell(0), _PHYSIONET_LABELS.get(row.cell(1))
            # A validation record's first letter names the training folder it was copied from.
            is_validation = folder.name == "validation"
            source = f"training-{record[:1]}" if is_validation else folder.name
            if is_validation and record in seen:
                repeats += 1
            elif label is None:
                listing.problems.append(f"{table}, line {row.number}: the label is not -1 or 1")
            else:
                seen.add(record)
                listing.entries.append(Entry(folder / f"{record}.wav", label, source=source))
    if repeats:
        listing.warnings.append(
            f"Left out {counted(repeats, 'recording')} in validation/ that repeat training records."
        )
    _warn_unlabelled(listing, sorted(unlisted))
    return listing


def _circor(location: Path, label_column: str | None) -> Listing | None:
    found = _circor_patients(location)
    if found is None:
        return None
    root, folder, patients = found
    column = header_key(label_column or "Murmur")
    if column not in patients[0]:
        raise InputError(
            f"CirCor has no column {label_column!r} for --label-column; choose Murmur or Outcome"
        )
    murmurs = column == "murmur"
    listing = Listing("CirCor", root, unit="patient")
    listing.class_costs = dict(_CIRCOR_COSTS) if murmurs else None
    files = audio_files(folder)
    takes: dict[tuple[str, str], list[Path]] = {}
    for file in files:
        patient, valve, *_ = [*file.stem.split("_"), ""]
        takes.setdefault((patient, valve), []).append(file)
    for fields in patients:
        patient, label = fields["patientid"], fields.get(column, "")
        other = fields.get("additionalid", "").removesuffix(".0")
        if other not in ("", "nan"):
            listing.same_person.append((patient, other))
        if label in ("", "nan"):
            continue
        valves = (fields.get("recordinglocations") or fields.get("locations", "")).split("+")
        heard_at = fields.get("murmurlocations", "").split("+")
        for valve in dict.fromkeys(valves):
            audible = not murmurs or label != "Present" or valve in heard_at
            paths = takes.get((patient, valve), [])
            listing.entries += [Entry(path, label, patient, audible=audible) for path in paths]
            if len(paths) < valves.count(valve):
                listing.problems.append(f"{folder.name}/{patient}_{valve}*.wav: no such file")
    _warn_unlabelled(listing, files)
    return listing


def _circor_patients(location: Path) -> tuple[Path, Path, list[dict[str, str]]] | None:
    """The root, the folder of recordings, and each patient's fields."""
    for table in _tables(location, r"(training|validation|test)_data\.csv"):
        patients = _records(table)
        keys = set(patients[0]) if patients else set()
        if {"patientid", "murmur"} <= keys and keys & {"recordinglocations", "locations"}:
            folder = table.with_suffix("")
            return table.parent, folder if folder.is_dir() else table.parent, patients
    # The challenge's own tools leave out the table: each patient has a text file.
    if location.is_dir():
        notes = [p for p in children(location) if re.fullmatch(r"\d+\.txt", p.name)]
        if notes and "murmur" in _circor_note(notes[0]):
            return location, location, [_circor_note(note) for note in notes]
    return None


def _circor_note(note: Path) -> dict[str, str]:
    text = note.read_text(encoding="latin-1")
    fields = {header_key(k): v.strip() for k, v in re.findall(r"^#([^:\n]+):(.*)", text, re.M)}
    valves = re.findall(r"^(\w+) .*\.wav", text, re.M)
    return {**fields, "patientid": note.stem, "locations": "+".join(valves)}


def _pascal(location: Path) -> Listing | None:
    tables = {table: _records(table) for table in _tables(location, r"set_[ab]\.csv")}
    tables = {t: rows for t, rows in tables.items() if rows and {"fname", "label"} <= set(rows[0])}
    if not tables:
        return None
    listing = Listing("PASCAL", next(iter(tables)).parent)
    present: list[Path] = []
    for table, records in tables.items():
        folder = table.with_suffix("")
        if not folder.is_dir():
            listing.warnings.append(f"Left out {table.name}: there is no folder {folder.name}.")
            continue
        files = audio_files(folder)
        present += files
        by_key = {_pascal_key(file.name): file for file in files}
        for record in filter(lambda record: record["label"], records):
            name = record["fname"].rpartition("/")[2]
            subject = re.search(r"_(\d+)_\d", name) if table.stem == "set_b" else None
            listing.entries.append(
                Entry(
                    by_key.get(_pascal_key(name), folder / name),
                    record["label"],
                    patient=subject[1] if subject else None,
                    source=table.stem if len(tables) > 1 else None,
                )
            )
    _warn_unlabelled(listing, present)
    return listing


def _pascal_key(name: str) -> str:
    """The tables and the files differ in prefixes and in doubled underscores."""
    return re.sub("_+", "_", re.sub("[AB]training_", "", name))
