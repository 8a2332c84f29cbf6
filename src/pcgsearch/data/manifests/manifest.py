"""Lists the recordings of a manifest."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.files import Folder, is_audio, name_files, portable, relative_name
from pcgsearch.data.findings import Findings, read_findings
from pcgsearch.data.listing import MANIFEST, MISSING_FILE, ListedFile, Listing, check_count
from pcgsearch.data.manifests.columns import Columns
from pcgsearch.data.manifests.header import find_header
from pcgsearch.data.manifests.labels import likelier_labels, repeats_as_ids
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.manifests.shorthand import complete
from pcgsearch.data.options import Reading, ReadOptions
from pcgsearch.data.tables import (
    ENCODING_ADVICE,
    NotManifestError,
    TableError,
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
    locator = Locator(manifest, data, corrects=options.corrects)
    columns = _open(manifest, options, locator)
    listing = Listing(MANIFEST, manifest.parent, accounted_for={manifest})
    listing.inferred = columns.inferred
    if columns.label is not None:
        listing.label_column = columns.sheet.title(columns.label)
        listing.yes_or_no_label = listing.label_column if columns.one_hot else None
    if columns.split is not None:
        listing.split_origin = f"The values of the column {columns.sheet.title(columns.split)!r}"
    for code, text in _about_columns(columns, options):
        listing.warn(code, portable(f"In {manifest.name}, {text}"), [manifest])
    if columns.join and columns.join.link:
        listing.accounted_for.add(columns.join.link)
    with only_a_guess(columns.inferred, has_labels=True):
        _check_decoded(manifest, columns)
        rows = _listed_files(manifest, columns, locator, listing, options)
        add_files(listing, list(rows), options)
    if not any(file.patient for file in listing.files):
        listing.patient_advice = _advice_on_ids(columns)
    return listing


def _advice_on_ids(columns: Columns) -> str | None:
    sheet = columns.sheet
    taken = [*columns.without_labels, columns.label, *columns.findings]
    for column in repeats_as_ids(sheet, list(map(columns.label_of, sheet.body)), taken):
        title = portable(sheet.title(column))
        return (
            f"The column {title!r} repeats as ids do: if it names patients, add "
            f"--patient-column {shlex.quote(title)}."
        )
    return None


def _about_columns(columns: Columns, options: ReadOptions) -> Iterator[tuple[str, str]]:
    """The code and the words of each warning about how the columns were read."""
    sheet = columns.sheet
    if notes := [*columns.guesses, *sheet.notes]:
        yield "columns_guessed", f"{'; '.join(notes)}."
    if classes := name_some(map(columns.class_of, columns.one_hot), 8):
        text = (
            f"each row's class is the one of {classes} that is marked. --label-column takes one of "
            "them as a yes-or-no label."
        )
        yield "one_hot_labels", text
    elif columns.label is not None and options.label_name is None:
        for other in likelier_labels(sheet, columns.label, columns.without_labels)[:1]:
            text = (
                f"the labels are those in {sheet.title(columns.label)!r}, though "
                f"{sheet.title(other)!r} holds findings. --label-column chooses."
            )
            yield "likelier_labels", text
    if starts := [cell for cell in sheet.header.cells if _START.fullmatch(name_key(cell))]:
        text = (
            f"the column {starts[0]!r} is not used: each label is taken for the whole file. If it "
            "is for a part, save that part as a file of its own."
        )
        yield "start_times_unused", text
    if columns.join and columns.join.link:
        text = (
            f"each recording's patient comes from {columns.join.link.name}, whose other columns, "
            "such as a split or a source, are not used."
        )
        yield "linking_table", text
    if columns.join:
        ids = dict.fromkeys(sheet.values(columns.patient))
        if absent := [patient for patient in ids if patient not in columns.join.files]:
            who = f"{counted(len(absent), 'patient')}: {name_some(absent)}"
            yield "patients_without_recordings", f"no recordings were found for {who}."


def add_files(
    listing: Listing, rows: Sequence[tuple[str, ListedFile]], options: ReadOptions
) -> None:
    """Takes each file once, in one spelling of its label. `rows` says where each is listed."""
    labels, patients, sources, splits = (
        listing.one_spelling([(file.path, getattr(file, field) or "") for _, file in rows], role)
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
        repeats.append(file.path)
        if listed[file.path][1] != file:
            name = relative_name(file.path, listing.root)
            raise InputError(
                f"{where}: {name} is also in {listed[file.path][0]}, with another label, patient "
                "or source; keep one row for each file"
            )
        if (file.split or "").casefold() == (options.test_split or "test").casefold():
            listed[file.path] = where, file
    listing.files = [file for _, file in listed.values()]
    if repeats:
        names = name_files(repeats, listing.root)
        listing.warn("repeated_rows", f"Listed more than once, and used once: {names}.", repeats)


def _listed_files(
    manifest: Path, columns: Columns, locator: Locator, listing: Listing, options: ReadOptions
) -> Iterator[tuple[str, ListedFile]]:
    sheet, wide = columns.sheet, len(columns.paths) > 1
    check_count(sum(len(sheet.values(column)) for column in columns.paths), manifest)
    findings = _findings(columns, listing, manifest, options)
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
            text = f"Passed over a row with no recording and no label: {where}."
            listing.warn("remark_row", text, [manifest])
            continue
        if not names or not (label or findings):
            content = portable(name_some(names or filter(None, row.cells)))
            lacking = "label" if names else "file"
            paths = [manifest.parent / name for name in names]
            listing.add_problem(f"no_{lacking}", f"{content}: no {lacking} ({where})", paths)
        elif any(row.cells[len(sheet.header.cells) :]):
            raise InputError(
                f"{where} has more cells than the header ({row.cells[:8]}); put quotes "
                "around a value that contains the separator, or name the extra column"
            )
        if wide and patient is None:
            patient = min(names, default=None)  # the row is the patient
        source, split = row.cell(columns.source), known(columns.split_of(row))
        others = {title: portable(row.cell(column)) for title, column in columns.others.items()}
        for written in names:
            fitting = locator.find(written)
            if len(fitting) != 1:
                if label:
                    _add_not_found(listing, written, fitting, where)
                continue
            (path,) = fitting
            listing.accounted_for.add(path)
            if label:
                file = ListedFile(path, label, patient, source, split=split, columns=others)
                yield where, findings.mark(file, place) if findings else file
            else:
                listing.unlabelled.append(ListedFile(path, "", patient, known(source), split=split))


def _add_not_found(listing: Listing, written: str, fitting: list[Path], where: str) -> None:
    if fitting:
        names = name_files(fitting, listing.root)
        text = f"{written}: could be {names}; write its folder and extension ({where})"
        listing.add_problem("several_files", text, fitting)
    else:
        text = f"{written}: no such file ({where})"
        listing.add_problem(MISSING_FILE, text, [listing.root / written])


def _findings(
    columns: Columns, listing: Listing, manifest: Path, options: ReadOptions
) -> Findings | None:
    if not columns.findings:
        return None
    sheet = columns.sheet
    cells = {sheet.title(c): [row.cell(c) for row in sheet.body] for c in columns.findings}
    found = read_findings(cells, corrects=options.corrects)
    listing.findings = found.names
    for note in found.notes:
        listing.warn(note.code, note, [manifest])
    if blank := found.rows.count({}):
        listing.warn(
            "rows_without_findings",
            f"No finding is given in {counted(blank, 'row')}, whose recordings count as "
            "unlabelled. If they share a patient's findings, repeat those in each row.",
            [manifest],
        )
    return found


def _is_remark(names: list[str], patient: str | None, locator: Locator) -> bool:
    """Whether nothing in a row could be a file or an id, as in a row of totals or of units."""
    has_number = re.search(r"\d", "".join([*names, patient or ""]))
    return not has_number and not any(is_audio(name) or locator.knows(name) for name in names)


def _open(manifest: Path, options: ReadOptions, locator: Locator) -> Columns:
    sheets = read_sheets(manifest, options.encoding, corrects=options.corrects)
    if options.sheet is not None:
        if options.sheet not in sheets:
            has = f"it has {', '.join(sheets)}" if any(sheets) else "it is not a workbook"
            raise NotManifestError(f"{manifest} has no sheet {options.sheet!r} for --sheet; {has}")
        sheets = {options.sheet: sheets[options.sheet]}
    found, errors = {}, []
    for name, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        try:
            sheet = complete(find_header(manifest, rows, options, locator), options)
            found[name] = Columns(Reading(manifest, options), sheet, locator)
        except InputError as error:
            errors.append(error)
    found = {name: columns for name, columns in found.items() if not columns.inferred} or found
    if len(found) > 1:
        raise TableError(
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
