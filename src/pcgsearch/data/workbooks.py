"""The cells of xlsx and ODS workbooks, as the spreadsheet shows them.

A cell that is merged over several rows gives its value to each of them.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

Cells = Iterator[tuple[int, list[str]]]  # each row's number and texts
# Likewise, and by column the last row of each merged cell that starts in this row.
_Spanning = Iterator[tuple[int, list[str], dict[int, int]]]

_MAX_COLUMNS = 1000
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


def xlsx_sheets(archive: zipfile.ZipFile, content: bytes) -> Iterator[tuple[str, Cells]]:
    import openpyxl  # slow to import, and seldom needed

    # Its quick reader does not know of merged cells.
    parts = (name for name in archive.namelist() if "worksheets/" in name)
    merged = any(b"mergeCell " in archive.read(name) for name in parts)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=not merged, data_only=True)
    return ((sheet.title, _filled(_xlsx_cells(sheet, merged))) for sheet in book.worksheets)


def _xlsx_cells(sheet: Any, merged: bool) -> _Spanning:
    if not merged:
        sheet.reset_dimensions()  # some writers record a wrong size
    ranges = sheet.merged_cells.ranges if merged else ()
    spans = {(cells.min_row, cells.min_col - 1): cells.max_row for cells in ranges}
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        texts = [_cell_text(cell) for cell in cells[:_MAX_COLUMNS]]
        ends = {n: spans[number, n] for n in range(len(texts)) if (number, n) in spans}
        yield number, texts, ends


def _cell_text(cell: Any) -> str:
    """7 in the format 000 is the id 007."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and float(value).is_integer():
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)


def ods_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, Cells]]:
    tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    return ((table.get(f"{_TABLE}name", ""), _filled(_ods_cells(table))) for table in tables)


def _ods_cells(table: ElementTree.Element) -> _Spanning:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        texts: list[str] = []
        ends = {}
        for cell in row:
            lines = cell.findall(f"{_TEXT}p") if cell.tag == f"{_TABLE}table-cell" else []
            text = "\n".join(map(_ods_text, lines))  # not a comment's, nor a covered cell's
            for _ in range(min(count(cell, "columns-repeated"), _MAX_COLUMNS - len(texts))):
                if count(cell, "rows-spanned") > 1:
                    ends[len(texts)] = number + count(cell, "rows-spanned") - 1
                texts.append(text)
        while texts and not texts[-1]:  # the sheet's empty rest is written out too
            texts.pop()
        repeats = count(row, "rows-repeated")
        for repeat in range(repeats if texts else 0):
            yield number + repeat, texts, ends
        number += repeats


def _ods_text(element: ElementTree.Element) -> str:
    own = " " * min(int(element.get(f"{_TEXT}c", 1)), 99) if element.tag == f"{_TEXT}s" else ""
    return own + (element.text or "") + "".join(_ods_text(e) + (e.tail or "") for e in element)


def _filled(rows: _Spanning) -> Cells:
    merged: dict[int, tuple[int, str]] = {}  # by column: the last row, and the value
    for number, texts, ends in rows:
        cells = dict(enumerate(texts))
        # A value of its own ends a merged cell: pandas writes spans to ODS that are too long.
        merged = {c: v for c, v in merged.items() if number <= v[0] and not cells.get(c)}
        if any(texts):
            cells |= {column: text for column, (_, text) in merged.items()}
        merged |= {column: (last, cells.get(column, "")) for column, last in ends.items()}
        yield number, [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]
