"""Reads the tables of the public sets, whose form is known."""

import re
from pathlib import Path

from pcgsearch.data.files import children
from pcgsearch.data.tables import Row, read_sheets
from pcgsearch.data.vocabulary import name_key


def read_rows(table: Path) -> list[Row]:
    return next(iter(read_sheets(table, "latin-1").values()))


def read_fields(table: Path) -> list[dict[str, str]]:
    """Each row's cells, by the `name_key` of their column."""
    rows = read_rows(table)
    keys = [name_key(cell) for cell in rows[0].cells] if rows else []
    return [{key: row.cell(column) for column, key in enumerate(keys)} for row in rows[1:]]


def tables_named(location: Path, pattern: str) -> list[Path]:
    """Tables of that name: the location itself, in it, or beside a folder of their own name."""
    inside = children(location) if location.is_dir() else [location]
    beside = location.parent / f"{location.name}.csv"
    return [p for p in (*inside, beside) if re.fullmatch(pattern, p.name) and p.is_file()]
