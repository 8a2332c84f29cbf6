"""Reads a table (CSV, TSV, xlsx, JSON) to rows of trimmed text. No value is taken for missing."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pcgsearch.data.json_rows import json_rows
from pcgsearch.data.options import AmbiguousError, Reading
from pcgsearch.runtime.errors import InputError

MAX_TABLE_BYTES = 64_000_000
MAX_ROWS = 250_000
HEADER_ROWS = 50  # how far down the header may be
ENCODING_ADVICE = (
    "Save the manifest as CSV in UTF-8, or name its code page, such as --encoding cp1252 for "
    "Western Windows"
)

_JSON = (".json", ".jsonl", ".ndjson", ".labels")
_TO_CONVERT = {
    ".parquet": "pandas.read_parquet(FILE).to_csv('labels.csv', index=False)",
    ".feather": "pandas.read_feather(FILE).to_csv('labels.csv', index=False)",
    ".arrow": "datasets.Dataset.from_file(FILE).to_csv('labels.csv')",
    ".ods": "Save As in the spreadsheet program",
}
_MAX_COLUMNS = 1000
_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))


class NotManifestError(AmbiguousError):
    """The table is, by its header or its size, not a manifest as it stands."""

    def __init__(
        self, message: str, readings: Iterable[Reading] = (), *, has_labels: bool = False
    ) -> None:
        super().__init__(message, readings)
        self.has_labels = has_labels  # a column's name or values are those of labels


@contextmanager
def only_a_guess(is_guess: bool, *, has_labels: bool) -> Iterator[None]:
    """A fault in a table that was only guessed to be a manifest must not hide the real one."""
    try:
        yield
    except InputError as error:
        if not is_guess or isinstance(error, NotManifestError):
            raise
        readings = error.readings if isinstance(error, AmbiguousError) else []
        raise NotManifestError(str(error), readings, has_labels=has_labels) from None


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_sheets(path: Path, encoding: str | None = None) -> dict[str, list[Row]]:
    """The rows that are not empty, by sheet. A text file has one sheet, named ''."""
    suffix = path.suffix.lower()
    if suffix in _TO_CONVERT:
        raise InputError(
            f"{path} is in a format that is not read ({suffix[1:]}); save it as CSV, for example "
            f"with {_TO_CONVERT[suffix]}, and any audio inside it as files"
        )
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise _too_large(path)
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer; run `git lfs pull` in its repository")
    text = _decode(path, content, encoding)
    return {"": _rows(path, json_rows(path, text) if suffix in _JSON else _split(path, text))}


def name_key(name: str) -> str:
    """'Patient ID', 'patient_id' and ' PatientID:' are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_undecoded(cell: str) -> bool:
    """Code pages cannot be told apart, so bytes that are not UTF-8 are kept as they came."""
    return not cell.isascii() and any("\udc80" <= character <= "\udcff" for character in cell)


def _too_large(path: Path) -> InputError:
    return NotManifestError(
        f"{path} is beyond the limit for a manifest ({MAX_TABLE_BYTES // 10**6} MB, "
        f"{MAX_ROWS:,} rows); keep only the rows and columns that are needed"
    )


def _rows(path: Path, numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for number, cells in numbered:
        trimmed = [cell.translate(_INVISIBLE).strip() for cell in cells]
        if any(trimmed):
            rows.append(Row(number, trimmed))
        if len(rows) > MAX_ROWS:
            raise _too_large(path)
    return rows


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if not (marked or encoding) and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = marked or encoding
    if encoding is None:
        # A legacy code page does no harm in a title or a column of notes: see is_undecoded.
        return content.decode(errors="surrogateescape")
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known; try cp1252 or utf-8") from None
    except UnicodeError:
        raise InputError(f"{path} is not valid {encoding} text. {ENCODING_ADVICE}") from None


def _split(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)  # Excel's hint
    delimiter = declared[1] if declared else _find_delimiter(text[:100_000])
    if delimiter not in text and path.suffix.lower() not in (".csv", ".tsv"):
        delimiter = " "
    # Not strict, which would refuse a space after a closing quote.
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(_swallowed_rows(cell, delimiter) for cell in cells):
                raise csv.Error("a quote is opened and not closed")
            if number > 1 or not declared:
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; check its quotes") from None


def _swallowed_rows(cell: str, delimiter: str) -> bool:
    """A note may span lines, but not lines that list recordings."""
    later = cell.partition("\n")[2]
    return delimiter in later and bool(re.search(r"\.(wav|flac|mp3|ogg|aiff?)\b", later, re.I))


def _find_delimiter(text: str) -> str:
    """The one that splits the most lines, the header among them."""

    def evidence(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        widths = [len(cells) for cells in itertools.islice(reader, 200) if len(cells) > 1]
        return len(widths), min(widths, default=0)

    return max(_DELIMITERS, key=evidence)


def _read_workbook(path: Path, content: bytes) -> dict[str, list[Row]]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_TABLE_BYTES:
                raise _too_large(path)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _rows(path, _sheet_cells(sheet)) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save it as CSV"
        ) from None


def _sheet_cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers record a wrong size
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        yield number, [_cell_text(cell) for cell in cells[:_MAX_COLUMNS]]


def _cell_text(cell: Any) -> str:
    """As the spreadsheet shows it: 7 in the format 000 is the id 007."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and float(value).is_integer():
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)
