"""From a folder or manifest to an audited, grouped data set."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.data.audit import audit
from pcgsearch.data.columns import ColumnNames
from pcgsearch.data.copies import find_copies, lowest_members
from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.layouts import list_recordings
from pcgsearch.data.listing import Entry, Listing, check_count, portable
from pcgsearch.data.manifest import ManifestOptions
from pcgsearch.data.scanning import Scan, scan_file
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_PROBLEMS_SHOWN = 100


def load_dataset(
    location: str | os.PathLike[str],
    *,
    path_column: str | Sequence[str] | None = None,
    label_column: str | None = None,
    patient_column: str | None = None,
    source_column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    patient_pattern: str | None = None,
    unit: Literal["recording", "patient"] | None = None,
    skip_bad: bool = False,
    for_training: bool = True,
) -> Dataset:
    """Reads a folder per class, a manifest, PhysioNet 2016, CirCor or PASCAL.

    The columns, `encoding` and `sheet` describe a manifest; `label_column` also chooses CirCor's
    Murmur or Outcome. `patient_pattern` is a regular expression whose first group is the patient
    id in a file's name. `unit` says what a label belongs to. `skip_bad` turns unusable files from
    an error into a warning, and `for_training=False` allows a single class.
    """
    location = Path(os.path.abspath(os.path.expanduser(location)))
    paths = (path_column,) if isinstance(path_column, str) else tuple(path_column or ())
    columns = ColumnNames(paths, label_column, patient_column, source_column)
    given = {
        "path_column": list(paths) or None,
        "label_column": label_column,
        "patient_column": patient_column,
        "source_column": source_column,
        "encoding": encoding,
        "sheet": sheet,
        "patient_pattern": patient_pattern,
        "unit": unit,
        "skip_bad": skip_bad or None,
    }
    options = {name: value for name, value in given.items() if value is not None}
    listing = list_recordings(location, ManifestOptions(columns, encoding, sheet))
    check_count(len(listing.entries), location)
    entries = _by_name(listing)
    if patient_pattern is not None:
        entries = _with_patients(entries, patient_pattern)
    unit = unit or listing.unit
    _check_unit(entries, unit)

    scans = _scan_all(entries, listing, location, skip_bad)
    copy_of = find_copies([s.sketch for s in scans.values()], [s.digest for s in scans.values()])
    groups = _group({name: entries[name] for name in scans}, listing.same_person, copy_of)
    recordings = tuple(
        _recording(name, entries[name], scan, group)
        for (name, scan), group in zip(scans.items(), groups, strict=True)
    )
    warnings = (*audit(recordings, copy_of), *listing.warnings)
    costs = listing.class_costs if unit == listing.unit else None
    dataset = Dataset(location, listing.layout, recordings, unit, costs, warnings, options)
    if for_training and len(dataset.classes) < 2:
        raise InputError(
            f"{location}, read as {listing.layout}, has only one class ({dataset.classes[0]}); a "
            "classifier needs recordings of at least two"
        )
    return dataset


def _by_name(listing: Listing) -> dict[str, Entry]:
    """In the order of their names, so that the order of a manifest's rows changes nothing."""
    root = listing.root
    if not all(entry.path.is_relative_to(root) for entry in listing.entries):
        root = Path(os.path.commonpath([entry.path.parent for entry in listing.entries]))
    named: dict[str, Entry] = {}
    for entry in listing.entries:
        name = portable(entry.path.relative_to(root).as_posix())
        if named.setdefault(name, entry).path != entry.path:
            raise InputError(f"two files are named {name}, in two Unicode spellings; rename one")
    return dict(sorted(named.items()))


def _with_patients(entries: dict[str, Entry], pattern: str) -> dict[str, Entry]:
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--patient-pattern {pattern} is no regular expression: {error}") from None

    def patient_in(name: str) -> str | None:
        # The file's name first, so that a pattern for it cannot be misled by a folder.
        match = expression.search(name.rpartition("/")[2]) or expression.search(name)
        return next(filter(None, match.groups() or [match[0]]), None) if match else None

    patients = {name: patient_in(name) or entry.patient for name, entry in entries.items()}
    if unmatched := [name for name, patient in patients.items() if patient is None]:
        raise InputError(
            f"--patient-pattern {pattern} finds no id in {name_some(unmatched)}. Its first group "
            "is the id: '^([^_]+)_' finds p07 in p07_apex.wav"
        )
    return {name: replace(entry, patient=patients[name]) for name, entry in entries.items()}


def _check_unit(entries: dict[str, Entry], unit: str) -> None:
    if unit not in ("recording", "patient"):
        raise InputError(f"--unit is recording or patient, not {unit!r}")
    if unit == "recording":
        return
    labels: dict[str, str] = {}
    for name, entry in entries.items():
        if entry.patient is None:
            raise InputError(f"--unit patient needs a patient id for every file; {name} has none")
        if labels.setdefault(entry.patient, entry.label) != entry.label:
            raise InputError(
                f"patient {entry.patient} is both {labels[entry.patient]} and {entry.label}; give "
                "each patient one label, or use --unit recording"
            )


def _scan_all(
    entries: dict[str, Entry], listing: Listing, location: Path, skip_bad: bool
) -> dict[str, Scan]:
    scans, problems = {}, list(listing.problems)
    for name, entry in entries.items():
        try:
            scans[name] = scan_file(entry.path)
        except InputError as error:
            problems.append(name + str(error).removeprefix(str(entry.path)))
    lines = "".join(f"\n  {problem}" for problem in problems[:_PROBLEMS_SHOWN])
    if len(problems) > _PROBLEMS_SHOWN:
        lines += f"\n  and {len(problems) - _PROBLEMS_SHOWN} more"
    if not scans:
        missing = listing.layout == "manifest" and "no such file" in lines
        hint = "\nA manifest's paths are absolute, or relative to it." if missing else ""
        raise InputError(f"{location} has no usable recordings{lines and ':'}{lines}{hint}")
    if problems and not skip_bad:
        raise InputError(
            f"{counted(len(problems), 'file')} of {location} cannot be used:{lines}\n"
            "Mend or remove them, or go on without them with --skip-bad."
        )
    if problems:
        listing.warnings.append(f"Skipped {counted(len(problems), 'unusable file')}:{lines}")
    return scans


def _group(
    entries: dict[str, Entry], same_person: list[tuple[str, str]], copy_of: list[int]
) -> list[str]:
    """Each recording's group, named after the first recording in it."""
    names = list(entries)
    # An id with no recordings here still links the ids that refer to it.
    known = {entry.patient for entry in entries.values() if entry.patient is not None}
    patients = sorted(known.union(*same_person))
    node = {patient: len(names) + number for number, patient in enumerate(patients)}
    groups = DisjointSet(range(len(names) + len(patients)))
    for index, entry in enumerate(entries.values()):
        groups.merge(index, copy_of[index])
        if entry.patient is not None:
            groups.merge(index, node[entry.patient])
    for one, other in same_person:
        groups.merge(node[one], node[other])
    return [names[index] for index in lowest_members(groups, len(names))]


def _recording(name: str, entry: Entry, scan: Scan, group: str) -> Recording:
    return Recording(
        name=name,
        path=entry.path,
        label=entry.label,
        group=group,
        patient=entry.patient,
        source=entry.source,
        sample_rate=scan.sample_rate,
        seconds=scan.seconds,
        digest=scan.digest,
        audible=entry.audible,
        clipped=scan.clipped,
        silent=scan.silent,
    )
