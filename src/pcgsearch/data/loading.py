"""From a folder or manifest to an audited, grouped data set."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pcgsearch.data.audit import audit, decoding_faults
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.groups import find_groups, unlabelled_files
from pcgsearch.data.layouts.detection import list_recordings
from pcgsearch.data.listing import LEFT_OUT, MANIFEST, MISSING_FILE, ListedFile, check_count
from pcgsearch.data.options import ReadOptions, data_keywords
from pcgsearch.data.other_columns import divided_by
from pcgsearch.data.own_split import describe_unused_split, find_test_part, hold_out
from pcgsearch.data.patients import describe_alike, with_patients
from pcgsearch.data.scan import scan_files
from pcgsearch.data.wording import counted
from pcgsearch.process import one_blas_thread
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice

SKIPPED = "skipped"  # the code of the warning about what --skip-bad leaves out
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
    within: str | None = None,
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
        The manifest's column of labels, or yes-or-no columns such as "AS,MR" for any of them
        against none; for CirCor, "Murmur" or "Outcome".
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
    within : str
        A column whose values, or bands of numbers, divide the sources, so that a search scores and
        trains within each.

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
    dataset = read_dataset(absolute(location), options)
    if for_training and len(dataset.classes) < 2 and not dataset.findings:
        left_out = (warning for warning in dataset.warnings if warning.code == LEFT_OUT)
        raise InputError(
            f"{dataset.location}, read as {dataset.layout}, has only one class "
            f"({dataset.classes[0]}); a classifier needs recordings of at least two, in a folder "
            "for each or with a manifest" + "".join(f"\n{text}" for text in left_out)
        )
    return dataset


def absolute(location: str | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(os.path.expanduser(location)))


def read_dataset(location: Path, options: ReadOptions) -> Dataset:
    """Lists, scans, groups and audits the recordings."""
    listing = list_recordings(location, options)
    check_count(len(listing.files), location)
    files = with_patients(listing.by_name(), options.patient_pattern)
    warnings = [*listing.with_names(listing.warnings), *describe_alike(files)]
    unit = options.unit or listing.unit
    _check_unit(files, unit)
    test = find_test_part(files, listing, options) if files else set()

    with one_blas_thread():
        scans, unusable = scan_files(files, options, KEPT_BYTES)
        problems = [*listing.with_names(listing.problems), *unusable]
        if not scans:
            raise _nothing_usable(location, listing.layout, problems, warnings)
        if problems:
            warnings.append(_skipped(location, problems, options))
        others = unlabelled_files(listing, [scan.recording for scan in scans], options)
        other_scans, _ = scan_files(others, options)
        patients = {file.patient for file in files.values() if file.patient}
        recordings, unlabelled = find_groups(scans, other_scans, patients, listing.same_person)

    leaks: list[Notice] = []
    if not test:
        warnings += describe_unused_split(files, recordings, listing.split_origin)
    elif any(recording.name in test for recording in recordings):
        recordings, leaks = hold_out(recordings, test)
    else:
        raise InputError(f"no recording in the test split of {location} is usable")
    dataset = Dataset(
        location=location,
        layout=listing.layout,
        recordings=tuple(recordings),
        unit=unit,
        class_costs=listing.class_costs if unit == listing.unit else None,
        options=options.keywords(),
        unused=(*listing.unused, *(name for one in (*unusable, *leaks) for name in one.files)),
        unlabelled=tuple(unlabelled),
        findings=listing.findings,
        label_column=listing.label_column,
    )
    decoded = {scan.recording.name: scan.warnings for scan in scans}
    gravest = (
        *listing.with_names(filter(None, [listing.headline])),
        *decoding_faults({recording.name: decoded[recording.name] for recording in recordings}),
        *audit(dataset, listing.patient_advice),
    )
    if options.within:
        dataset = divided_by(dataset, options.within)
    return replace(dataset, warnings=(*gravest, *leaks, *warnings))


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
            has_gap = file.findings and "?" in label + file.label
            unexamined = ", where ? marks an empty cell" if has_gap else ""
            raise InputError(
                f"patient {file.patient} is both {label} and {file.label}, in "
                f"{first[file.patient]} and {name}{unexamined}; give each patient one label, or "
                "use --unit recording"
            )


def _nothing_usable(
    location: Path, layout: str, problems: list[Notice], warnings: list[Notice]
) -> InputError:
    lines = [f"{location} has no usable recordings"]
    if problems:
        lines[0] += f":{_listed(problems)}"
    if layout == MANIFEST and any(problem.code == MISSING_FILE for problem in problems):
        lines.append("A manifest's paths are absolute, or relative to it.")
    return InputError("\n".join([*lines, *warnings]))


def _skipped(location: Path, problems: list[Notice], options: ReadOptions) -> Notice:
    """The warning about unusable files, which are an error without --skip-bad."""
    if not options.skip_bad:
        raise InputError(
            f"{counted(len(problems), 'file')} of {location} cannot be used:{_listed(problems)}\n"
            "Mend or remove them, or go on without them with --skip-bad."
        )
    text = f"Skipped {counted(len(problems), 'unusable file')}:{_listed(problems)}"
    return Notice(SKIPPED, text, files=(name for problem in problems for name in problem.files))


def _listed(problems: list[Notice]) -> str:
    lines: list[str] = [*problems[:_PROBLEMS_SHOWN]]
    if len(problems) > _PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - _PROBLEMS_SHOWN} more")
    return "".join(f"\n  {line}" for line in lines)
