"""The CirCor DigiScope set, of the PhysioNet Challenge 2022."""

import re
from pathlib import Path

from pcgsearch.data.files import COMMON_AUDIO, Folder, children
from pcgsearch.data.findings import Findings, read_findings
from pcgsearch.data.layouts.published_tables import read_fields, tables_named
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.vocabulary import name_key
from pcgsearch.runtime.decoding import decode_text
from pcgsearch.runtime.errors import InputError

_COSTS = {"Present": 5.0, "Unknown": 3.0, "Absent": 1.0}  # the challenge's weights


def list_circor(location: Path, options: ReadOptions) -> Listing | None:
    found = _find_patients(location)
    if found is None:
        return None
    table, folder, patients = found
    titles = options.finding_columns or [options.label_column or "Murmur"]
    for title in titles:
        if name_key(title) not in patients[0]:
            option = "--findings" if options.findings else "--label-column"
            raise InputError(
                f"CirCor has no column {title!r} for {option}; choose Murmur or Outcome"
            )
    column, findings = (
        name_key(titles[0]),
        _findings(titles, patients) if options.findings else None,
    )
    files = _one_format(Folder(folder).audio)
    murmurs = (
        any("murmur" in name_key(title) for title in titles) if findings else column == "murmur"
    )
    listing = Listing("CirCor", table.parent, unit="patient", accounted_for={table})
    listing.accounted_for.update(file.with_suffix(".tsv") for file in files)
    listing.class_costs = dict(_COSTS) if murmurs and not findings else None
    listing.findings = findings.names if findings else ()
    takes: dict[tuple[str, str], list[Path]] = {}
    for file in files:
        patient, valve, *_ = [*file.stem.split("_"), ""]
        takes.setdefault((patient, valve), []).append(file)
    for row, fields in enumerate(patients):
        patient = fields["patientid"]
        label = findings.label(row) if findings else fields.get(column, "")
        other = fields.get("additionalid", "").removesuffix(".0")
        if other not in ("", "nan"):
            listing.same_person.append((patient, other))
        valves = (fields.get("recordinglocations") or fields.get("locations", "")).split("+")
        if label in ("", "nan"):
            paths = [path for valve in valves for path in takes.get((patient, valve), [])]
            listing.unlabelled += [ListedFile(path, "", patient) for path in paths]
            continue
        heard_at = fields.get("murmurlocations", "").split("+")
        for valve in dict.fromkeys(valves):
            audible = not murmurs or fields["murmur"] != "Present" or valve in heard_at
            paths = takes.get((patient, valve), [])
            listed = [ListedFile(path, label, patient, audible=audible) for path in paths]
            listing.files += [findings.mark(file, row) for file in listed] if findings else listed
            if len(paths) < valves.count(valve):
                listing.problems.append(f"{folder.name}/{patient}_{valve}*.wav: no such file")
    return listing


def _findings(titles: list[str], patients: list[dict[str, str]]) -> Findings:
    """A column that describes a murmur, as its timing does, is blank for those who have none."""
    lists = [t for t in titles if name_key(t) not in ("murmur", "outcome")]

    def cell(fields: dict[str, str], title: str) -> str:
        text = fields.get(name_key(title), "")
        is_none = title in lists and text in ("", "nan") and fields["murmur"] != "Unknown"
        return "none" if is_none else text.replace("/VI", "")  # a grade, and not a list

    return read_findings({t: [cell(fields, t) for fields in patients] for t in titles}, lists)


def _find_patients(location: Path) -> tuple[Path, Path, list[dict[str, str]]] | None:
    """The table (or a patient's note), the folder of recordings, and each patient's fields."""
    for table in tables_named(location, r"(training|validation|test)_data\.csv"):
        patients = read_fields(table)
        keys = set(patients[0]) if patients else set()
        if {"patientid", "murmur"} <= keys and keys & {"recordinglocations", "locations"}:
            folder = table.with_suffix("")
            return table, folder if folder.is_dir() else table.parent, patients
    # The challenge's own tools leave out the table: each patient has a text file.
    if location.is_dir():
        notes = [p for p in children(location) if re.fullmatch(r"\d+\.txt", p.name)]
        if notes and "murmur" in _read_note(notes[0]):
            return notes[0], location, [_read_note(note) for note in notes]
    return None


def _read_note(note: Path) -> dict[str, str]:
    text = re.sub(r"\r\n?", "\n", decode_text(note.read_bytes(), encoding="latin-1"))
    fields = {name_key(k): v.strip() for k, v in re.findall(r"^#([^:\n]+):(.*)", text, re.M)}
    valves = re.findall(r"^(\w+) .*\.wav", text, re.M)
    return {**fields, "patientid": note.stem, "locations": "+".join(valves)}


def _one_format(files: list[Path]) -> list[Path]:
    """A recording that was also converted, as to M4A, is not another take."""
    common = {file.stem for file in files if file.suffix.lower() in COMMON_AUDIO}
    return [f for f in files if f.suffix.lower() in COMMON_AUDIO or f.stem not in common]
