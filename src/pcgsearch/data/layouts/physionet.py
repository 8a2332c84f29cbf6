"""The PhysioNet/CinC Challenge 2016, with its subjects where the organisers' appendix is there."""

import re
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.files import Folder, children, first_text, relative_name
from pcgsearch.data.layouts.published_tables import read_fields, read_rows
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.vocabulary import name_key
from pcgsearch.data.wording import counted, name_some

LAYOUT = "PhysioNet 2016"

_LABELS = {"-1": "normal", "1": "abnormal"}
_APPENDIX = "Online Appendix_training set.csv"
_RECORD = re.compile(r"[a-f]\d{4,5}")
_APPENDIX_COLUMNS = {"challengerecordname", "originalrecordname", "subjectid", "rawrecord"}


def list_physionet(location: Path) -> Listing | None:
    """From REFERENCE.csv, and from the headers in a training folder that lacks it."""
    if location.is_file():
        root, folders = location.parent, [location.parent] * (location.name == "REFERENCE.csv")
    else:
        root, folders = location, [location, *children(location)]
        if (location / "training").is_dir():
            folders += children(location / "training")
    if not any(map(_has_reference, folders)):
        return None
    listing = Listing(LAYOUT, root)
    for folder in folders:
        if _has_reference(folder):
            _add_reference(listing, folder)
        elif folder.is_dir() and re.fullmatch("training-[a-f]", folder.name):
            _add_headers(listing, sorted(folder.glob("[!.]*.wav")))
    return _finished(listing)


def list_from_headers(folder: Folder) -> Listing | None:
    """Without any REFERENCE.csv: each header ends in `# Normal` or `# Abnormal`."""
    listing = Listing(LAYOUT, folder.path)
    _add_headers(listing, folder.audio)
    return _finished(listing) if 2 * len(listing.files) > len(folder.audio) else None


def _has_reference(folder: Path) -> bool:
    table = folder / "REFERENCE.csv"
    rows = read_rows(table) if table.is_file() else []
    return bool(rows) and rows[0].cell(1) in _LABELS


def _add_reference(listing: Listing, folder: Path) -> None:
    table = folder / "REFERENCE.csv"
    listing.accounted_for.update(folder.glob("REFERENCE*.csv"))  # the others add signal quality
    for row in read_rows(table):
        if label := _LABELS.get(row.cell(1)):
            listing.files.append(_listed(folder / f"{row.cell(0)}.wav", label))
        else:
            listing.problems.append(f"{table}, line {row.number}: the label is not -1 or 1")


def _add_headers(listing: Listing, files: list[Path]) -> None:
    folders: dict[str, None] = {}
    for file in files:
        header = first_text(file.with_suffix(".hea"), 10_000).lower()
        if comment := re.search(r"^#\s*(normal|abnormal)\s*$", header, re.M):
            listing.files.append(_listed(file, comment[1]))
            folders[file.parent.name] = None
    if folders:
        listing.warnings.append(
            f"There is no REFERENCE.csv in {name_some(folders, 6)}, so the labels are those in "
            "the .hea files."
        )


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
        listing.warnings.append(
            f"Left out {counted(len(repeats), 'recording')} in validation/ that repeat training "
            "records."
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
        listing.accounted_for.update(file.path for file in listing.withdrawn)
        names = [relative_name(file.path, listing.root) for file in listing.withdrawn]
        listing.unused += names
        listing.warnings.append(
            f"Left out {counted(len(names), 'record')} that the organisers withdrew (they are not "
            f"in {appendix.name}): {name_some(names)}."
        )


def _find_appendix(folders: list[Path]) -> tuple[Path, list[dict[str, str]]] | None:
    """Downloads differ in spaces and underscores, and unpacking may add a folder."""
    for folder in folders:
        for pattern in ("*.csv", "[Aa]nnotations/*.csv", "[Aa]nnotations/*/*.csv"):
            for table in sorted(folder.glob(pattern)):
                if "appendix" in name_key(table.name) and not table.name.startswith("."):
                    rows = read_fields(table)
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
        return f"{source}-{_LABELS.get(label, label)}-{row['rawrecord']}"
    if source == "a" and (family := re.match(r"C\d+", original)):
        return f"a-{family[0]}"
    if source == "f":
        original = original.partition("-")[0]  # a68-1 and a68-2 are parts of a68
    return f"{source}-{original or row['challengerecordname']}"
