"""Lists the recordings of a manifest."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.files import Folder, is_audio, portable, relative_name
from pcgsearch.data.findings import Findings, read_findings
from pcgsearch.data.listing import MANIFEST, ListedFile, Listing, check_count
from pcgsearch.data.manifests.columns import ColumnFinder, Columns
from pcgsearch.data.manifests.completing import complete
from pcgsearch.data.manifests.header import find_header
from pcgsearch.data.manifests.labels import likelier_labels
from pcgsearch.data.manifests.locating import Locator
from pcgsearch.data.manifests.values import one_spelling
from pcgsearch.data.options import AmbiguousError, Reading, ReadOptions
from pcgsearch.data.tables import (
    ENCODING_ADVICE,
    NotManifestError,
    is_undecoded,
    only_a_guess,
    read_sheets,
)
from pcgsearch.data.vocabulary import known, name_key
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_TYPED = {"label": "labels", "patient": "patient ids", "source": "sources", "split": "splits"}
_START = re.compile("(start|onset|begin)(time|s|sec|seconds|ms|sample)?")


def list_manifest(manifest: Path, options: ReadOptions, data: Folder | None = None) -> Listing:
    """`data` is the folder in which the manifest was found, unless it was named itself."""
    locator = Locator(manifest, data)
    columns = _open(manifest, options, locator)
    listing = Listing(MANIFEST, manifest.parent, accounted_for={manifest})
    listing.inferred = columns.inferred
    if notes := [*columns.guesses, *columns.sheet.notes]:
        listing.warnings.append(portable(f"In {manifest.name}, {'; '.join(notes)}."))
    if columns.one_hot:
        names = name_some((columns.sheet.header.cells[column] for column in columns.one_hot), 8)
        listing.warnings.append(
            f"In {manifest.name}, each row's class is the one of {names} that is marked. "
            "--label-column takes one of them as a yes-or-no label."
        )
        if columns.label is not None:
            listing.yes_or_no_label = columns.sheet.header.cells[columns.label]
    elif columns.label is not None and options.label_name is None:
        header = columns.sheet.header.cells
        if others := likelier_labels(columns.sheet, columns.label, columns.without_labels):
            listing.warnings.append(
                portable(
                    f"In {manifest.name}, the labels are those in {header[columns.label]!r}, "
                    f"though {header[others[0]]!r} holds findings. --label-column chooses."
                )
            )
    if columns.split is not None:
        name = columns.sheet.header.cells[columns.split]
        listing.split_origin = f"The values of the column {name!r}"
    if starts := [cell for cell in columns.sheet.header.cells if _START.fullmatch(name_key(cell))]:
        listing.warnings.append(
            f"In {portable(manifest.name)}, the column {starts[0]!r} is not used: each label is "
            "taken for the whole file. If it is for a part, save that part as a file of its own."
        )
    if columns.join is not None:
        _note_join(listing, columns)
    with only_a_guess(columns.inferred, has_labels=True):
        _check_decoded(manifest, columns)
        add_files(listing, list(_listed_files(manifest, columns, locator, listing)), options)
    if columns.label is not None:
        listing.label_column = columns.sheet.header.cells[columns.label]
    return listing


def add_files(
    listing: Listing, rows: Sequence[tuple[str, ListedFile]], options: ReadOptions
) -> None:
    """Takes each file once, in one spelling of its label. `rows` says where each is listed."""
    labels, patients, sources, splits = (
        one_spelling((getattr(file, field) or "" for _, file in rows), role, listing)
        for field, role in _TYPED.items()
    )
    listed: dict[Path, tuple[str, ListedFile]] = {}
    repeats = []
    for where, row in rows:
        file = replace(
            row,
            label=labels[row.label],
            patient=known(patients[row.patient or ""]),
            source=known(sources[row.source or ""]),
            split=splits[row.split or ""] or None,
        )
        if file.path not in listed:
            listed[file.path] = where, file
            continue
        name = relative_name(file.path, listing.root)
        repeats.append(name)
        if listed[file.path][1] != file:
            raise InputError(
                f"{where}: {name} is also in {listed[file.path][0]}, with another label, patient "
                "or source; keep one row for each file"
            )
        if (file.split or "").casefold() == (options.test_split or "test").casefold():
            listed[file.path] = where, file
    listing.files = [file for _, file in listed.values()]
    if repeats:
        listing.warnings.append(f"Listed more than once, and used once: {name_some(repeats)}.")


def _listed_files(
    manifest: Path, columns: Columns, locator: Locator, listing: Listing
) -> Iterator[tuple[str, ListedFile]]:
    sheet, wide = columns.sheet, len(columns.paths) > 1
    check_count(sum(len(sheet.values(column)) for column in columns.paths), manifest)
    findings = _findings(columns, listing)
    for place, row in enumerate(sheet.body):
        label, patient = columns.label_of(row), known(row.cell(columns.patient))
        label = findings.label(place) if findings else label
        written_label = any(map(row.cell, columns.findings)) if findings else bool(label)
        where = f"{manifest.name}, line {row.number}"
        if row.cells[0].startswith(("#", "```")) and not written_label:
            continue
        names = [cell for c in columns.paths if (cell := row.cell(c)) and (known(cell) or not wide)]
        if columns.join is not None:
            names = [str(path) for path in columns.join.files.get(patient or "", [])]
            if not names:
                continue
        if not (written_label and label.strip("-")) and _is_remark(names, patient, locator):
            listing.warnings.append(f"Passed over a row with no recording and no label: {where}.")
            continue
        if not names or not (label or findings):
            content = portable(name_some(names or filter(None, row.cells)))
            listing.problems.append(f"{content}: no {'label' if names else 'file'} ({where})")
        elif any(row.cells[len(sheet.header.cells) :]):
            raise InputError(
                f"{where} has more cells than the header ({row.cells[:8]}); put quotes "
                "around a value that contains the separator, or name the extra column"
            )
        if wide and patient is None:
            patient = min(names, default=None)  # the row is the patient
        source, split = row.cell(columns.source), known(columns.split_of(row))
        for written in names:
            try:
                path = locator.find(written)
            except InputError as error:
                listing.problems += [f"{error} ({where})"] * bool(label)
                continue
            listing.accounted_for.add(path)
            if label:
                file = ListedFile(path, label, patient, source, split=split)
                yield where, findings.mark(file, place) if findings else file
            else:
                listing.unlabelled.append(ListedFile(path, "", patient, known(source), split=split))


def _findings(columns: Columns, listing: Listing) -> Findings | None:
    if not columns.findings:
        return None
    sheet = columns.sheet
    found = read_findings(
        {sheet.header.cells[c]: [row.cell(c) for row in sheet.body] for c in columns.findings}
    )
    listing.findings, listing.warnings = found.names, listing.warnings + found.notes
    if blank := found.rows.count({}):
        listing.warnings.append(
            f"No finding is given in {counted(blank, 'row')}, whose recordings count as "
            "unlabelled. If they share a patient's findings, repeat those in each row."
        )
    return found


def _is_remark(names: list[str], patient: str | None, locator: Locator) -> bool:
    """Such as a row of totals or of units: nothing in it could be a file or an id."""
    has_number = re.search(r"\d", "".join([*names, patient or ""]))
    return not has_number and not any(is_audio(name) or locator.knows(name) for name in names)


def _note_join(listing: Listing, columns: Columns) -> None:
    assert columns.join is not None
    if columns.join.link is not None:
        listing.accounted_for.add(columns.join.link)
        listing.warnings.append(
            f"Each recording's patient comes from {portable(columns.join.link.name)}. Its other "
            "columns, such as a split or a source, are not used."
        )
    ids = dict.fromkeys(columns.sheet.values(columns.patient))
    if absent := [patient for patient in ids if patient not in columns.join.files]:
        listing.warnings.append(
            f"No recordings were found for {counted(len(absent), 'patient')}: {name_some(absent)}."
        )


def _open(manifest: Path, options: ReadOptions, locator: Locator) -> Columns:
    sheets = read_sheets(manifest, options.encoding)
    if options.sheet is not None:
        if options.sheet not in sheets:
            has = f"it has {', '.join(sheets)}" if any(sheets) else "it is not a workbook"
            raise NotManifestError(f"{manifest} has no sheet {options.sheet!r} for --sheet; {has}")
        sheets = {options.sheet: sheets[options.sheet]}
    found, errors = {}, []
    for name, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        try:
            sheet = complete(find_header(manifest, rows, options, locator), options)
            found[name] = ColumnFinder(manifest, sheet, options, locator).find()
        except InputError as error:
            errors.append(error)
    found = {name: columns for name, columns in found.items() if not columns.inferred} or found
    if len(found) > 1:
        raise AmbiguousError(
            f"{manifest}: the sheets {', '.join(found)} each list recordings; choose with --sheet",
            [Reading(manifest, replace(options, sheet=name)) for name in found],
        )
    if not found:
        raise errors[0] if errors else NotManifestError(f"{manifest} has no sheets")
    return found.popitem()[1]


def _check_decoded(manifest: Path, columns: Columns) -> None:
    used = [*columns.paths, *columns.findings, columns.patient, columns.source]
    for row in columns.sheet.body:
        for cell in filter(is_undecoded, [*map(row.cell, used), columns.label_of(row)]):
            raise InputError(
                f"{manifest}, line {row.number}: {portable(cell)[:80]} is not UTF-8 text. "
                + ENCODING_ADVICE
            )
