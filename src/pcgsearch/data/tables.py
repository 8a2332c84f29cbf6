"""Reads a table (CSV, xlsx, ODS, JSON, Parquet) to rows of text. No value is taken for missing."""

import csv
import io
import itertools
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from pcgsearch.data.files import FOREIGN_TABLES, WRITTEN_DOCUMENTS, first_bytes, is_binary
from pcgsearch.data.json_rows import json_rows, object_rows
from pcgsearch.data.options import Reading
from pcgsearch.data.workbooks import ods_sheets, xlsx_sheets
from pcgsearch.runtime.decoding import decode_text
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.quiet import silenced

MAX_TABLE_BYTES = 64_000_000
MAX_ROWS = 250_000
HEADER_ROWS = 50  # how far down the header may be
ENCODING_ADVICE = (
    "Save the manifest as CSV in UTF-8, or name its code page, such as --encoding cp1252 for "
    "Western Windows"
)

_JSON = (".json", ".jsonl", ".ndjson", ".labels")
_MARKUP = (".xml", ".yaml", ".yml", ".toml", ".html", ".htm")
_ARROW = (b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")
_LONGEST_NAME = 1000  # bytes; longer values are sound or images
# By their first bytes: the program, and what reads the file in Python.
_FOREIGN = {
    rb"\$FL[23]": ("an SPSS", "pandas.read_spss"),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": ("a Stata", "pandas.read_stata"),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": ("a SAS", "pandas.read_sas"),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office", "pandas.read_excel"),
}
_DELIMITERS = ",;\t|"
# Bytes that are not UTF-8, or halves of Greek, Cyrillic, Hebrew or Arabic letters in UTF-16.
_UNDECODED = re.compile("[\udc80-\udcff\x03-\x06]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # of a terminal
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))


class TableError(InputError):
    """A table cannot be used as it stands. `readings` may get round that."""

    def __init__(self, message: str, readings: Iterable[Reading] = ()) -> None:
        super().__init__(message)
        self.readings = list(readings)


class NotManifestError(TableError):
    """The table is, by its header or its size, not a manifest as it stands."""

    def __init__(
        self, message: str, readings: Iterable[Reading] = (), *, has_labels: bool = False
    ) -> None:
        super().__init__(message, readings)
        self.has_labels = has_labels  # a column's name or values are those of labels


class UnknownFormatError(InputError):
    """The file cannot be read, and may as well be a model, or notes, as a table."""


@contextmanager
def only_a_guess(is_guess: bool, *, has_labels: bool) -> Iterator[None]:
    """A fault in a table that was only guessed to be a manifest must not hide the real one."""
    try:
        yield
    except InputError as error:
        if not is_guess or isinstance(error, NotManifestError):
            raise
        readings = error.readings if isinstance(error, TableError) else []
        raise NotManifestError(str(error), readings, has_labels=has_labels) from None


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_sheets(
    path: Path, encoding: str | None = None, *, corrects: bool = True
) -> dict[str, list[Row]]:
    """The rows that are not empty, by sheet. A text file has one sheet, named ''."""
    suffix = path.suffix.lower()
    _refuse_foreign(path)
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise _too_large(path)
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(path, content)
    if content.startswith(_ARROW):
        return {"": _rows(path, object_rows(_read_arrow(path, content, corrects)))}
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer; run `git lfs pull` in its repository")
    text = _decode(path, content, encoding)
    return {"": _rows(path, json_rows(path, text) if suffix in _JSON else _split(path, text))}


def is_undecoded(cell: str) -> bool:
    """Code pages cannot be told apart, so bytes that are not UTF-8 are kept as they came."""
    return bool(_UNDECODED.search(cell))


def _refuse_foreign(path: Path) -> None:
    head = first_bytes(path, 200)
    for mark, (kind, reader) in _FOREIGN.items():
        if re.match(mark, head):
            raise InputError(
                f"{path} is {kind} file, which is not read; save it as CSV from its program, or "
                f"with {reader}(FILE).to_csv('labels.csv', index=False)"
            )
    suffix = path.suffix.lower()
    is_text = suffix == ".xls" and b"\t" in head  # as some instruments name their TSV
    may_be_read = head.startswith((b"PK", *_ARROW)) or suffix in (".csv", ".tsv", ".txt")
    is_unknown = not may_be_read and is_binary(path, 200)
    if (is_unknown or suffix in (*FOREIGN_TABLES, *WRITTEN_DOCUMENTS, *_MARKUP)) and not is_text:
        is_table = suffix in (".xls", ".xlsb", ".numbers", ".gsheet", *_MARKUP)
        raise (InputError if is_table else UnknownFormatError)(
            f"{path} is in a format that is not read ({suffix[1:]}); if it holds labels, save "
            "them as CSV from its program"
        )


def _too_large(path: Path) -> InputError:
    return NotManifestError(
        f"{path} is beyond the limit for a manifest ({MAX_TABLE_BYTES // 10**6} MB, "
        f"{MAX_ROWS:,} rows); keep only the rows and columns that are needed"
    )


def _rows(path: Path, numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for number, cells in numbered:
        trimmed = [_COLOUR.sub("", cell.translate(_INVISIBLE)).strip() for cell in cells]
        if any(trimmed):
            rows.append(Row(number, trimmed))
        if len(rows) > MAX_ROWS:
            raise _too_large(path)
    return rows


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    # An unnamed code page does no harm in a title or a column of notes: see is_undecoded.
    try:
        return decode_text(content, "strict" if encoding else "surrogateescape", encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known; try cp1252 or utf-8") from None
    except UnicodeError:
        raise InputError(
            f"{path} is not valid {encoding or 'Unicode'} text. {ENCODING_ADVICE}"
        ) from None


def _split(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)  # Excel's hint
    delimiter = declared[1] if declared else _find_delimiter(text[:100_000])
    if delimiter not in text and path.suffix.lower() not in (".csv", ".tsv"):
        delimiter = " "
    # A ditto mark that was typed into the text would open a quote.
    lone = rf'(?<={re.escape(delimiter)}) *" *(?={re.escape(delimiter)}|[\r\n]|$)'
    if '"' in text and '"' not in re.sub(lone, "", text):
        text = text.replace('"', '""""')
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
    """Finds the delimiter that splits the most lines, the header among them."""

    def evidence(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        widths = [len(cells) for cells in itertools.islice(reader, 200) if len(cells) > 1]
        return len(widths), min(widths, default=0)

    return max(_DELIMITERS, key=evidence)


def _read_workbook(path: Path, content: bytes) -> dict[str, list[Row]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_TABLE_BYTES:
                raise _too_large(path)
            is_ods = "content.xml" in archive.namelist()
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                sheets = ods_sheets(archive) if is_ods else xlsx_sheets(archive, content)
                return {name: _rows(path, cells) for name, cells in sheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path} is not a readable xlsx or ODS workbook ({error}). Unpack it if it is an "
            "archive, or save it as CSV"
        ) from None


def _read_arrow(path: Path, content: bytes, corrects: bool) -> list[tuple[int, dict[str, Any]]]:
    """Reads Parquet, Feather, or the Arrow stream in which Hugging Face saves a data set."""
    from arro3.io import read_ipc, read_ipc_stream, read_parquet

    read: Any = {b"PA": read_parquet, b"AR": read_ipc}.get(content[:2], read_ipc_stream)
    objects: list[dict[str, Any]] = []
    try:
        with silenced():
            batches = read(io.BytesIO(content))
            schema = batches.schema
            for batch in batches:
                objects += batch.to_struct_array().to_pylist()
                if len(objects) > MAX_ROWS:
                    break
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file makes Rust panic, which is no Exception
        raise InputError(
            f"{path} cannot be read as Parquet or Arrow ({error}); save it as CSV, as with "
            "pandas.read_parquet(FILE).to_csv('labels.csv', index=False)"
        ) from None
    if objects and any(isinstance(v, dict) and v.get("bytes") for v in objects[0].values()):
        raise InputError(
            f"{path} holds the audio itself; write each row's `bytes` to a file, and list those"
        )
    for title in schema.names if corrects else ():
        names = _class_names(schema.metadata, title)
        values = [row[title] for row in objects]
        values = [_class_name(value, names) for value in values] if names else _as_text(values)
        for row, value in zip(objects, values, strict=True):
            row[title] = value
    return list(enumerate(objects, 1))


def _class_names(metadata: dict[bytes, bytes], title: str) -> dict[int, str]:
    """The names that Hugging Face stores for a column of numbers, or of lists of numbers."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        feature = json.loads(metadata[b"huggingface"])["info"]["features"][title]
        feature = feature[0] if isinstance(feature, list) else feature.get("feature", feature)
        return {-1: "", **dict(enumerate(feature["names"]))}  # -1 is its mark for no label
    return {}


def _class_name(value: Any, names: dict[int, str]) -> Any:
    if isinstance(value, list):
        return [_class_name(item, names) for item in value]
    return names.get(value, value) if isinstance(value, int) else value


def _as_text(values: list[Any]) -> list[Any]:
    """Writes out the values of a column whose type JSON lacks, since they may be ids."""
    raw = {value for value in values if isinstance(value, bytes)}
    if any(len(value) > _LONGEST_NAME for value in raw):
        return values
    texts = {value: value.hex() for value in raw}
    with suppress(UnicodeError):
        decoded = {value: decode_text(value, "strict") for value in raw}
        if all(map(str.isprintable, decoded.values())):
            texts = decoded

    def text(value: Any) -> Any:
        if isinstance(value, bytes):
            return texts[value]
        if isinstance(value, Decimal):
            return re.sub(r"\.0+$", "", format(value, "f"))
        return value if isinstance(value, int | float | list | dict | None) else str(value)

    return list(map(text, values))
