"""Lists the recordings of a manifest."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from pcgsearch.data.columns import ColumnNames, Columns, find_columns
from pcgsearch.data.listing import Entry, Listing, check_count, portable
from pcgsearch.data.locating import Locator
from pcgsearch.data.tables import ENCODING_ADVICE, NotManifestError, is_undecoded, read_tables
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

# Stand for "not known" among ids, sources and further recordings. As labels they are labels.
_PLACEHOLDERS = ("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown")


@dataclass(frozen=True)
class ManifestOptions:
    columns: ColumnNames = field(default_factory=ColumnNames)
    encoding: str | None = None
    sheet: str | None = None


def list_manifest(manifest: Path, options: ManifestOptions) -> Listing:
    columns = _open(manifest, options)
    _check_decoded(manifest, columns)
    listing = Listing("manifest", manifest.parent)
    wide = len(columns.paths) > 1
    check_count(sum(bool(row.cell(c)) for row in columns.body for c in columns.paths), manifest)
    labels, patients, sources = (
        _one_spelling((row.cell(column) for row in columns.body), role, listing)
        for role, column in (
            ("labels", columns.label),
            ("patient ids", columns.patient),
            ("sources", columns.source),
        )
    )
    locator = Locator(manifest.parent)
    listed: dict[Path, tuple[int, Entry]] = {}
    repeats = []
    for row in columns.body:
        files = [
            cell for c in columns.paths if (cell := row.cell(c)) and (_known(cell) or not wide)
        ]
        label = labels[row.cell(columns.label)]
        where = f"{manifest.name}, line {row.number}"
        if row.cells[0].startswith(("#", "```")) and not label:
            continue
        if not files or not label:
            content = portable(name_some(files or filter(None, row.cells)))
            listing.problems.append(f"{content}: no {'label' if files else 'file'} ({where})")
            continue
        if any(row.cells[len(columns.header.cells) :]):
            raise InputError(
                f"{where} has more cells than the header ({row.cells[:8]}); put quotes "
                "around a value that contains the separator, or name the extra column"
            )
        patient = _known(patients[row.cell(columns.patient)])
        if wide and patient is None:
            patient = min(files)  # the row is the patient
        for written in files:
            try:
                path = locator.find(written)
            except InputError as error:
                listing.problems.append(f"{error} ({where})")
                continue
            entry = Entry(path, label, patient, _known(sources[row.cell(columns.source)]))
            if path in listed:
                repeats.append(written)
            number, first = listed.setdefault(path, (row.number, entry))
            if first != entry:
                raise InputError(
                    f"{where}: {written} is also on line {number}, with another label, patient or "
                    "source; keep one row for each file"
                )
    listing.entries = [entry for _, entry in listed.values()]
    if repeats:
        listing.warnings.append(f"Listed more than once, and used once: {name_some(repeats)}.")
    return listing


def _open(manifest: Path, options: ManifestOptions) -> Columns:
    sheets = read_tables(manifest, options.encoding)
    if options.sheet is not None:
        if options.sheet not in sheets:
            known = f"it has {', '.join(sheets)}" if any(sheets) else "it is not a workbook"
            raise InputError(f"{manifest} has no sheet {options.sheet!r} for --sheet; {known}")
        sheets = {options.sheet: sheets[options.sheet]}
    found, errors = {}, []
    for name, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        try:
            found[name] = find_columns(manifest, rows, options.columns)
        except InputError as error:
            errors.append(error)
    if len(found) > 1:
        raise InputError(
            f"{manifest}: the sheets {', '.join(found)} each list recordings; choose with --sheet"
        )
    if not found:
        raise errors[0] if errors else NotManifestError(f"{manifest} has no sheets")
    return found.popitem()[1]


def _check_decoded(manifest: Path, columns: Columns) -> None:
    used = [*columns.paths, columns.label, columns.patient, columns.source]
    for row in columns.body:
        for cell in filter(is_undecoded, map(row.cell, used)):
            raise InputError(
                f"{manifest}, line {row.number}: {portable(cell)[:80]} is not UTF-8 text. "
                + ENCODING_ADVICE
            )


def _known(value: str) -> str | None:
    return None if value.casefold() in _PLACEHOLDERS else value


def _one_spelling(values: Iterable[str], role: str, listing: Listing) -> dict[str, str]:
    """Maps each value to the commonest of those that differ from it only in how they are typed."""
    counts = Counter(values)
    tidy = {value: _tidy(value) for value in counts}
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for value, count in counts.items():
        spellings[_spelling_key(tidy[value])][tidy[value]] += count
    # On a tie the plainest wins, whatever the order of the rows.
    usual = {
        key: max((count, text.isascii(), -len(text), text) for text, count in seen.items())[-1]
        for key, seen in spellings.items()
    }
    merged = [" = ".join(sorted(seen)) for seen in spellings.values() if len(seen) > 1]
    if merged:
        listing.warnings.append(
            f"Merged {role} that differ only in case, width or a full stop: {name_some(merged)}."
        )
    return {value: usual[_spelling_key(tidy[value])] for value in counts}


def _spelling_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".") or text


def _tidy(value: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", value).split())
    # A column of whole numbers with a gap in it leaves pandas as 1.0, 2.0.
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)
