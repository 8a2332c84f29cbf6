"""From a folder or manifest to an audited, grouped data set."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pcgsearch.data.audit import audit, decoding_faults
from pcgsearch.data.copies import find_copies
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.derived import join_derived
from pcgsearch.data.grouping import find_groups, link_spellings, with_patients
from pcgsearch.data.layouts.detection import list_recordings
from pcgsearch.data.listing import MANIFEST, ListedFile, Listing, check_count
from pcgsearch.data.options import ReadOptions, data_keywords
from pcgsearch.data.own_split import announce_unused_split, find_test_part, hold_out
from pcgsearch.data.scanning import Scan, as_recording, scan_file
from pcgsearch.data.unlabelled import load_unlabelled
from pcgsearch.data.wording import counted
from pcgsearch.process import one_blas_thread
from pcgsearch.runtime.errors import InputError

_PROBLEMS_SHOWN = 100
KEPT_BYTES = 50_000_000  # of decoded audio, which a search reads several times


def load_dataset(
    location: str | os.PathLike[str],
    *,
    path_column: str | Sequence[str] | None = None,
    label_column: str | None = None,
    patient_column: str | None = None,
    source_column: str | None = None,
    split_column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    folder_levels: str | None = None,
    patient_pattern: str | None = None,
    test_split: str | None = None,
    channel: int | str | None = None,
    unit: Literal["recording", "patient"] | None = None,
    skip_bad: bool = False,
    label_pattern: str | None = None,
    label_files: str | None = None,
    rate: int | None = None,
    findings: str | Sequence[str] | None = None,
    for_training: bool = True,
) -> Dataset:
    """Reads labelled recordings, groups them by patient and near-copy, and audits them.

    Parameters
    ----------
    location : path
        A folder per class, a manifest or a folder with one, or PhysioNet 2016, CirCor or PASCAL
        as published.
    path_column : str or list of str
        The manifest's column of audio files, or several if a row has several.
    label_column : str
        The manifest's column of labels; for CirCor, "Murmur" or "Outcome".
    patient_column, source_column : str
        The manifest's columns of patient ids, and of hospitals or devices.
    split_column : str
        The manifest's column that says train or test. That split is then kept.
    encoding : str
        The manifest's code page, such as "cp1252".
    sheet : str
        The sheet of an xlsx manifest.
    folder_levels : str
        Takes the labels from the folders, whatever their names and any table suggest. It says
        what each level names: "class", "source/class", "class/patient".
    patient_pattern : str
        A regular expression whose first group is the id in a file's name.
    test_split : str
        Keeps your own test part: a value of the split column, or a folder's name.
    channel : int or str
        The channel that holds the heart sounds, counted from 1, or a WFDB signal's name. By
        default channels are mixed, and of a WFDB record the signal named PCG is read.
    unit : {"recording", "patient"}
        What a label belongs to. The default is "recording", and for CirCor "patient".
    skip_bad : bool
        Turns unusable files from an error into a warning.
    label_pattern : str
        A regular expression whose first group is the label in a file's name.
    label_files : str
        The ending of the files that each hold one recording's label, such as ".TextGrid".
    rate : int
        The rate in Hz of samples that are saved as text without their times.
    findings : str or list of str
        In place of `label_column`, where a recording may have several findings: yes-or-no columns,
        as in "AS,MR", or one column whose cells list findings.
    for_training : bool
        If False, a single class is allowed.

    Returns
    -------
    Dataset
        The recordings, in the order of their names. `warnings` says what was guessed or left out.

    Raises
    ------
    InputError
        If the data cannot be used, or could be read in more than one way.

    Examples
    --------
    >>> data = pcgsearch.load_dataset("labels.csv", label_column="diagnosis", test_split="test")
    >>> print(data.classes, len(data.recordings), *data.warnings)
    >>> run = pcgsearch.run_search(data, "run", budget=300)
    """
    options = ReadOptions.from_keywords(data_keywords(locals()))
    with one_blas_thread():
        dataset = _load(absolute(location), options)
    if for_training and len(dataset.classes) < 2 and not dataset.findings:
        left_out = (
            text for text in dataset.warnings if text.startswith(("Left", "Did", "A table"))
        )
        raise InputError(
            f"{dataset.location}, read as {dataset.layout}, has only one class "
            f"({dataset.classes[0]}); a classifier needs recordings of at least two, in a folder "
            "for each or with a manifest" + "".join(f"\n{text}" for text in left_out)
        )
    return dataset


def absolute(location: str | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(os.path.expanduser(location)))


def _load(location: Path, options: ReadOptions) -> Dataset:
    listing = list_recordings(location, options)
    check_count(len(listing.files), location)
    files = with_patients(listing.by_name(), options.patient_pattern)
    link_spellings(files, listing)
    unit = options.unit or listing.unit
    _check_unit(files, unit)
    test = find_test_part(files, listing, options) if files else set()

    scans = _scan_all(files, listing, location, options)
    files = {name: files[name] for name in scans}
    copy_of = find_copies([s.sketch for s in scans.values()], [s.digest for s in scans.values()])
    names = list(scans)
    copy_of = join_derived(names, [scan.sketch for scan in scans.values()], copy_of)
    groups = find_groups(files, listing.same_person, copy_of)
    recordings = [
        replace(
            as_recording(name, files[name], scans[name], options.channel),
            group=group,
            copy_of=None if names[first] == name else names[first],
        )
        for name, group, first in zip(names, groups, copy_of, strict=True)
    ]
    unlabelled = load_unlabelled(listing, recordings, scans, options)
    original = dict(zip(scans, copy_of, strict=True))
    if test.intersection(scans):
        recordings = hold_out(recordings, test, listing)
    elif test:
        raise InputError(f"no recording in the test split of {location} is usable")
    else:
        announce_unused_split(files, recordings, listing)
    faults = decoding_faults({r.name: scans[r.name].warnings for r in recordings})
    dataset = Dataset(
        location=location,
        layout=listing.layout,
        recordings=tuple(recordings),
        unit=unit,
        class_costs=listing.class_costs if unit == listing.unit else None,
        options=options.keywords(),
        unused=tuple(listing.unused),
        unlabelled=unlabelled,
        findings=listing.findings,
    )
    doubts = audit(dataset, [original[r.name] for r in recordings], listing.patient_advice)
    headline = filter(None, [listing.headline])
    return replace(dataset, warnings=(*headline, *faults, *doubts, *listing.warnings))


def _check_unit(files: dict[str, ListedFile], unit: str) -> None:
    if unit not in ("recording", "patient"):
        raise InputError(f"--unit is recording or patient, not {unit!r}")
    if unit == "recording":
        return
    first: dict[str, str] = {}
    for name, file in files.items():
        if file.patient is None:
            raise InputError(f"--unit patient needs a patient id for every file; {name} has none")
        if (label := files[first.setdefault(file.patient, name)].label) != file.label:
            unexamined = ", where ? marks an empty cell" * ("?" in label + file.label)
            raise InputError(
                f"patient {file.patient} is both {label} and {file.label}, in "
                f"{first[file.patient]} and {name}{unexamined * bool(file.findings)}; give each "
                "patient one label, or use --unit recording"
            )


def _scan_all(
    files: dict[str, ListedFile], listing: Listing, location: Path, options: ReadOptions
) -> dict[str, Scan]:
    scans, problems = {}, list(listing.problems)
    room = KEPT_BYTES
    for name, file in files.items():
        try:
            scan = scans[name] = scan_file(file.path, options, room)
            room -= scan.kept.samples.nbytes if scan.kept else 0
        except InputError as error:
            problems.append(name + str(error).removeprefix(str(file.path)))
            listing.unused.append(name)
    lines = "".join(f"\n  {problem}" for problem in problems[:_PROBLEMS_SHOWN])
    if len(problems) > _PROBLEMS_SHOWN:
        lines += f"\n  and {len(problems) - _PROBLEMS_SHOWN} more"
    if not scans:
        missing = listing.layout == MANIFEST and "no such file" in lines
        hint = "\nA manifest's paths are absolute, or relative to it." if missing else ""
        hint += "".join(f"\n{warning}" for warning in listing.warnings)
        raise InputError(f"{location} has no usable recordings{lines and ':'}{lines}{hint}")
    if problems and not options.skip_bad:
        raise InputError(
            f"{counted(len(problems), 'file')} of {location} cannot be used:{lines}\n"
            "Mend or remove them, or go on without them with --skip-bad."
        )
    if problems:
        listing.warnings.append(f"Skipped {counted(len(problems), 'unusable file')}:{lines}")
    return scans
