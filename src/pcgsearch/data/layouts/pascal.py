"""The PASCAL Classifying Heart Sounds Challenge 2011, with the tables of its Kaggle copy."""

import re
from pathlib import Path

from pcgsearch.data.files import Folder
from pcgsearch.data.layouts.published_tables import read_fields, tables_named
from pcgsearch.data.listing import ListedFile, Listing


def list_pascal(location: Path) -> Listing | None:
    tables = {table: read_fields(table) for table in tables_named(location, r"set_[ab]\.csv")}
    tables = {t: rows for t, rows in tables.items() if rows and {"fname", "label"} <= set(rows[0])}
    if not tables:
        return None
    listing = Listing("PASCAL", next(iter(tables)).parent, accounted_for=set(tables))
    for table, records in tables.items():
        folder = table.with_suffix("")
        if not folder.is_dir():
            listing.warnings.append(f"Left out {table.name}: there is no folder {folder.name}.")
            continue
        by_key = {_key(file.name): file for file in Folder(folder).audio}
        for record in records:
            name = record["fname"].rpartition("/")[2]
            subject = re.search(r"_(\d+)_\d", name) if table.stem == "set_b" else None
            (listing.files if record["label"] else listing.unlabelled).append(
                ListedFile(
                    by_key.get(_key(name), folder / name),
                    record["label"],
                    patient=subject[1] if subject else None,
                    source=table.stem if len(tables) > 1 else None,
                )
            )
    return listing


def _key(name: str) -> str:
    """The tables and the files differ in prefixes and in doubled underscores."""
    return re.sub("_+", "_", re.sub("[AB]training_", "", name))
