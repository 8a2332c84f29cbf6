"""The public sets as they are published: CirCor 2022, PASCAL 2011 and PhysioNet 2016."""

import re
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.files import COMMON_AUDIO, Folder, children, first_text, relative_name
from pcgsearch.data.findings import Findings, read_findings
from pcgsearch.data.listing import LEFT_OUT, MISSING_FILE, ListedFile, Listing
from pcgsearch.data.options import LabelsError, ReadOptions
from pcgsearch.data.tables import Row, read_sheets
from pcgsearch.data.vocabulary import name_key
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.decoding import decode_text

CIRCOR, PHYSIONET = "CirCor", "PhysioNet 2016"  # names of layouts, as runs store them

_CIRCOR_FACTS = (
    "Age", "Sex", "Height", "Weight", "Pregnancy status", "Campaign", "Murmur", "Outcome",
    "Most audible location",
    *(
        f"{phase} murmur {trait}"
        for phase in ("Systolic", "Diastolic")
        for trait in ("timing", "shape", "grading", "pitch", "quality")
    ),
)  # fmt: skip
_CIRCOR_COSTS = {"Present": 5.0, "Unknown": 3.0, "Absent": 1.0}  # the challenge's weights
_PHYSIONET_LABELS = {"-1": "normal", "1": "abnormal"}
_APPENDIX = "Online Appendix_training set.csv"
_RECORD = re.compile(r"[a-f]\d{4,5}")
_APPENDIX_COLUMNS = {"challengerecordname", "originalrecordname", "subjectid", "rawrecord"}


def list_published(location: Path, options: ReadOptions) -> Listing | None:
    """`location` is the set's folder, its table of labels, or its folder of recordings."""
    return _list_circor(location, options) or _list_pascal(location) or _list_physionet(location)


def _list_circor(location: Path, options: ReadOptions) -> Listing | None:
    found = _find_patients(location)
    if found is None:
        return None
    table, folder, patients = found
    titles = options.finding_columns or [options.label_column or "Murmur"]
    for title in titles:
        if name_key(title) not in patients[0]:
            option = "--findings" if options.findings else "--label-column"
            raise LabelsError(
                f"CirCor has no column {title!r} for {option}; choose Murmur or Outcome"
            )
    column = name_key(titles[0])
    findings = _circor_findings(titles, patients, options.corrects) if options.findings else None
    files = _one_format(Folder(folder).audio)
    murmurs = column == "murmur" or (findings and any("murmur" in name_key(t) for t in titles))
    listing = Listing(CIRCOR, table.parent, unit="patient", accounted_for={table})
    listing.accounted_for.update(file.with_suffix(".tsv") for file in files)
    listing.class_costs = dict(_CIRCOR_COSTS) if murmurs and not findings else None
    listing.findings = findings.names if findings else ()
    others = [title for title in _CIRCOR_FACTS if name_key(title) not in map(name_key, titles)]
    takes: dict[tuple[str, str], list[Path]] = {}
    for file in files:
        patient, valve, *_ = [*file.stem.split("_"), ""]
        takes.setdefault((patient, valve), []).append(file)
    for row, fields in enumerate(patients):
        patient = fields["patientid"]
        label = findings.label(row) if findings else fields.get(column, "")
        own = findings.rows[row] if findings else {}
        other = fields.get("additionalid", "").removesuffix(".0")
        if other not in ("", "nan"):
            listing.same_person.append((patient, other))
        valves = (fields.get("recordinglocations") or fields.get("locations", "")).split("+")
        label = "" if label == "nan" else label
        facts = {t: fields[name_key(t)] for t in others if name_key(t) in fields}
        heard_at = fields.get("murmurlocations", "").split("+")
        for valve in dict.fromkeys(valves):
            audible = not murmurs or fields["murmur"] != "Present" or valve in heard_at
            paths = takes.get((patient, valve), [])
            for path in paths:
                listing.add(
                    ListedFile(path, label, patient, audible=audible, findings=own, columns=facts)
                )
            if label and len(paths) < valves.count(valve):
                text = f"{folder.name}/{patient}_{valve}*.wav: no such file"
                listing.add_problem(MISSING_FILE, text, [folder / f"{patient}_{valve}"])
    return listing


def _circor_findings(titles: list[str], patients: list[dict[str, str]], corrects: bool) -> Findings:
    """A column that describes a murmur, as its timing does, is blank for those who have none."""
    lists = [t for t in titles if name_key(t) not in ("murmur", "outcome")]

    def cell(fields: dict[str, str], title: str) -> str:
        text = fields.get(name_key(title), "")
        is_none = title in lists and text in ("", "nan") and fields["murmur"] != "Unknown"
        return "none" if is_none else text.replace("/VI", "")  # a grade, and not a list

    columns = {title: [cell(fields, title) for fields in patients] for title in titles}
    return read_findings(columns, lists, corrects=corrects)


def _find_patients(location: Path) -> tuple[Path, Path, list[dict[str, str]]] | None:
    """The table (or a patient's note), the folder of recordings, and each patient's fields."""
    for table in _tables_named(location, r"(training|validation|test)_data\.csv"):
        patients = _read_fields(table)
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


def _list_pascal(location: Path) -> Listing | None:
    tables = {table: _read_fields(table) for table in _tables_named(location, r"set_[ab]\.csv")}
    tables = {t: rows for t, rows in tables.items() if rows and {"fname", "label"} <= set(rows[0])}
    if not tables:
        return None
    listing = Listing("PASCAL", next(iter(tables)).parent, accounted_for=set(tables))
    for table, records in tables.items():
        folder = table.with_suffix("")
        if not folder.is_dir():
            text = f"Left out {table.name}: there is no folder {folder.name}."
            listing.warn(LEFT_OUT, text, [table])
            continue
        by_key = {_pascal_key(file.name): file for file in Folder(folder).audio}
        for record in records:
            name = record["fname"].rpartition("/")[2]
            subject = re.search(r"_(\d+)_\d", name) if table.stem == "set_b" else None
            path = by_key.get(_pascal_key(name), folder / name)
            source = table.stem if len(tables) > 1 else None
            listing.add(ListedFile(path, record["label"], subject[1] if subject else None, source))
    return listing


def _pascal_key(name: str) -> str:
    """The tables and the files differ in prefixes and in doubled underscores."""
    return re.sub("_+", "_", re.sub("[AB]training_", "", name))


def _list_physionet(location: Path) -> Listing | None:
    """Reads REFERENCE.csv, and the headers in a training folder that lacks it."""
    if location.is_file():
        root = location.parent
        folders = [root] if location.name == "REFERENCE.csv" else []
    else:
        root, folders = location, [location, *children(location)]
        if (location / "training").is_dir():
            folders += children(location / "training")
    if not any(map(_has_reference, folders)):
        return None
    listing = Listing(PHYSIONET, root)
    for folder in folders:
        if _has_reference(folder):
            _add_reference(listing, folder)
        elif folder.is_dir() and re.fullmatch("training-[a-f]", folder.name):
            _add_headers(listing, sorted(folder.glob("[!.]*.wav")))
    return _finished(listing)


def list_from_headers(folder: Folder) -> Listing | None:
    """Lists PhysioNet's records by their headers, which end in `# Normal` or `# Abnormal`."""
    listing = Listing(PHYSIONET, folder.path)
    _add_headers(listing, folder.audio)
    return _finished(listing) if 2 * len(listing.files) > len(folder.audio) else None


def _has_reference(folder: Path) -> bool:
    table = folder / "REFERENCE.csv"
    rows = _read_rows(table) if table.is_file() else []
    return bool(rows) and rows[0].cell(1) in _PHYSIONET_LABELS


def _add_reference(listing: Listing, folder: Path) -> None:
    table = folder / "REFERENCE.csv"
    listing.accounted_for.update(folder.glob("REFERENCE*.csv"))  # the others add signal quality
    for row in _read_rows(table):
        if label := _PHYSIONET_LABELS.get(row.cell(1)):
            listing.files.append(_listed(folder / f"{row.cell(0)}.wav", label))
        else:
            text = f"{table}, line {row.number}: the label is not -1 or 1"
            listing.add_problem("no_label", text, [folder / f"{row.cell(0)}.wav"])


def _add_headers(listing: Listing, files: list[Path]) -> None:
    found = []
    for file in files:
        header = first_text(file.with_suffix(".hea"), 10_000).lower()
        if comment := re.search(r"^#\s*(normal|abnormal)\s*$", header, re.M):
            listing.files.append(_listed(file, comment[1]))
            found.append(file)
    if found:
        folders = name_some(dict.fromkeys(file.parent.name for file in found), 6)
        text = f"There is no REFERENCE.csv in {folders}, so the labels are those in the .hea files."
        listing.warn("labels_from_headers", text, found)


def _listed(path: Path, label: str) -> ListedFile:
    # A validation record's first letter names the training folder it was copied from.
    folder = path.parent.name
    source = f"training-{path.name[:1]}" if folder == "validation" else folder
    return ListedFile(path, label, source=source)


def _finished(listing: Listing) -> Listing:
    training = {file.path.stem for file in listing.files if file.path.parent.name != "validation"}
    repeats = {
        file.path
        for file in listing.files
        if file.path.parent.name == "validation" and file.path.stem in training
    }
    if repeats:
        listing.files = [file for file in listing.files if file.path not in repeats]
        listing.accounted_for |= repeats
        listing.warn(
            LEFT_OUT,
            f"Left out {counted(len(repeats), 'recording')} in validation/ that repeat training "
            "records.",
            sorted(repeats),
        )
    if any(_RECORD.fullmatch(file.path.stem) for file in listing.files):
        _add_subjects(listing)
    return listing


def _add_subjects(listing: Listing) -> None:
    top = listing.root
    while re.fullmatch("training(-[a-f])?|validation", top.name):
        top = top.parent
    listing.accounted_for.add(top / "annotations")
    found = _find_appendix([listing.root, *listing.root.parents[:2]])
    if found is None:
        listing.patient_advice = (
            "PhysioNet 2016's records are pieces of far fewer subjects, so scores leak without "
            f'the list of them. Add "{_APPENDIX}", which the full '
            f"download has under annotations/, to {top / 'annotations'}."
        )
        return
    appendix, rows = found
    listing.accounted_for.update(appendix.parent.glob("Online?Appendix*"), [appendix])
    subjects = {row["challengerecordname"]: _subject(row) for row in rows}
    sources = {record[:1] for record in subjects}
    files, listing.files = listing.files, []
    for file in files:
        record = file.path.stem
        if record not in subjects and _RECORD.fullmatch(record) and record[0] in sources:
            listing.withdrawn.append(file)
        else:
            listing.files.append(replace(file, patient=subjects.get(record)))
    if listing.withdrawn:
        paths = [file.path for file in listing.withdrawn]
        listing.accounted_for.update(paths)
        names = [relative_name(path, listing.root) for path in paths]
        listing.unused += names
        listing.warn(
            LEFT_OUT,
            f"Left out {counted(len(names), 'record')} that the organisers withdrew (they are not "
            f"in {appendix.name}): {name_some(names)}.",
            paths,
        )


def _find_appendix(folders: list[Path]) -> tuple[Path, list[dict[str, str]]] | None:
    """Downloads differ in spaces and underscores, and unpacking may add a folder."""
    for folder in folders:
        for pattern in ("*.csv", "[Aa]nnotations/*.csv", "[Aa]nnotations/*/*.csv"):
            for table in sorted(folder.glob(pattern)):
                if "appendix" in name_key(table.name) and not table.name.startswith("."):
                    rows = _read_fields(table)
                    if rows and set(rows[0]) >= _APPENDIX_COLUMNS:
                        return table, rows
    return None


def _subject(row: dict[str, str]) -> str:
    """Each source says it in its own way. Where none does, a record is a subject."""
    source, original = row["challengerecordname"][:1], row["originalrecordname"]
    if row["subjectid"]:
        return f"{source}-{row['subjectid']}"
    if row["rawrecord"]:  # numbered from 1 in each class
        label = next((value for key, value in row.items() if key.startswith("class")), "")
        return f"{source}-{_PHYSIONET_LABELS.get(label, label)}-{row['rawrecord']}"
    if source == "a" and (family := re.match(r"C\d+", original)):
        return f"a-{family[0]}"
    if source == "f":
        original = original.partition("-")[0]  # a68-1 and a68-2 are parts of a68
    return f"{source}-{original or row['challengerecordname']}"


def _read_rows(table: Path) -> list[Row]:
    return next(iter(read_sheets(table, "latin-1").values()))


def _read_fields(table: Path) -> list[dict[str, str]]:
    """Each row's cells, by the `name_key` of their column."""
    rows = _read_rows(table)
    keys = [name_key(cell) for cell in rows[0].cells] if rows else []
    return [{key: row.cell(column) for column, key in enumerate(keys)} for row in rows[1:]]


def _tables_named(location: Path, pattern: str) -> list[Path]:
    """Tables of that name: the location itself, in it, or beside a folder of their own name."""
    inside = children(location) if location.is_dir() else [location]
    beside = location.parent / f"{location.name}.csv"
    return [p for p in (*inside, beside) if re.fullmatch(pattern, p.name) and p.is_file()]
