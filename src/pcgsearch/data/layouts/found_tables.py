"""The tables in a folder as a source of labels: which is the manifest, and which might be."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from pcgsearch.data.files import SPREADSHEETS, Folder, name_files, relative_name
from pcgsearch.data.layouts.offers import Evidence, Offer, offer
from pcgsearch.data.listing import MANIFEST, Listing
from pcgsearch.data.manifests.manifest import add_files, list_manifest
from pcgsearch.data.options import Reading, ReadOptions
from pcgsearch.data.tables import NotManifestError, TableError, UnknownFormatError
from pcgsearch.data.vocabulary import role_of, split_word
from pcgsearch.runtime.errors import InputError

_MAX_TRIED = 60
_LABEL_TABLE_NAME = re.compile("label|meta|annot|diagnos|class|reference|truth|train|test", re.I)


def offer_table(reading: Reading, data: Folder | None = None) -> Offer:
    """Reads one table as a manifest. `data` is the folder in which it was found, if it was."""
    table, options = reading
    try:
        return Offer(list_manifest(table, options, data))
    except InputError as error:
        readings = error.readings if isinstance(error, TableError) else []
        if isinstance(error, NotManifestError):
            is_possible = readings or "label" in table.stem.lower()
            evidence = Evidence.WEAK if is_possible else Evidence.NONE
            return Offer(
                None, str(error), readings, Evidence.STRONG if error.has_labels else evidence
            )
        # If it could not be read at all, there is only its name to go by.
        is_named = _LABEL_TABLE_NAME.search(table.name) and not isinstance(
            error, UnknownFormatError
        )
        evidence = Evidence.STRONG if readings or is_named else Evidence.WEAK
        return Offer(None, str(error), readings, evidence, is_explicit=True)


@dataclass
class FoundTables:
    """Reads each table of a folder at most once, and keeps those that it has read so far."""

    data: Folder
    options: ReadOptions
    manifests: dict[Path, Listing] = field(default_factory=dict)
    unread: dict[Path, Offer] = field(default_factory=dict)  # each with its obstacle

    def offer_plain(self, folder: Path) -> Offer:
        """Offers a spreadsheet in this very folder that has columns of paths and labels."""
        own = [
            t for t in self.data.tables if t.parent == folder and t.suffix.lower() in SPREADSHEETS
        ]
        for table in own:
            self._read(table)
        for table in own:
            if table in self.unread and self.unread[table].is_explicit:
                return self.unread[table]
        plain = [t for t in own if t in self.manifests and not self.manifests[t].inferred]
        return self._one_of(plain) if plain else Offer()

    def offer_best(self) -> Offer:
        """Offers the shallowest table that lists recordings, and a plain before an inferred one."""
        for table in self.data.tables[:_MAX_TRIED]:
            self._read(table)
        usable = [table for table, listing in self.manifests.items() if listing.files]
        if not usable:
            return Offer()

        def rank(table: Path) -> tuple[bool, bool, int]:
            listing = self.manifests[table]
            is_partial = 2 * len(listing.files) < len(self.data.audio) / len(usable)
            return is_partial, listing.inferred, len(table.parts)

        best = min(map(rank, usable))
        names = {table.name for table in usable if rank(table) == best}
        splits = any(self._split_of(table) for table in usable if rank(table) == best)

        def belongs(table: Path) -> bool:
            is_part = table.name in names or (splits and self._split_of(table) is not None)
            return rank(table) == best or (is_part and len(table.parts) == best[2])

        found = self._one_of(list(filter(belongs, usable)))
        if (listing := found.listing) is None:
            return found
        # Edge Impulse repeats its list in each split's folder.
        for table in usable:
            if table.name in names and self.manifests[table].labels().keys() <= found.labels.keys():
                listing.accounted_for.add(table)
        used = [table for table in self.manifests if table in listing.accounted_for]
        where = name_files(used, self.data.path)
        return offer(listing, where, *(Reading(table, self.options) for table in used))

    def _read(self, table: Path) -> None:
        if table in self.manifests or table in self.unread:
            return
        found = offer_table(Reading(table, self.options), self.data)
        if "submission" in table.stem.lower() and len(found.labels) < len(self.data.audio):
            self.unread[table] = Offer(
                obstacle=f"{table} looks like a competition's submission, whose labels are made "
                "up. To read it all the same, name it as DATA",
                evidence=Evidence.WEAK if "label" in table.stem.lower() else Evidence.NONE,
            )
        elif found.listing:
            self.manifests[table] = found.listing
        else:
            self.unread[table] = found

    def _split_of(self, table: Path) -> str | None:
        names = (table.stem, *reversed(table.relative_to(self.data.path).parts[:-1]))
        return split_word(table.stem) or next((n for n in names if role_of(n) == "split"), None)

    def _one_of(self, tables: list[Path]) -> Offer:
        """Offers the tables as one manifest, if they are the same or each list one part."""
        parts = [self.manifests[table] for table in tables]
        if len({frozenset((file, file.split) for file in part.files) for part in parts}) == 1:
            return Offer(parts[0])  # one table, perhaps saved more than once
        splits = [self._split_of(table) for table in tables]
        by_split = None not in splits and len(set(splits)) == len(splits)
        names = name_files(tables, self.data.path, 8)
        if not by_split and len({table.name for table in tables}) > 1:
            return Offer(
                obstacle=f"{self.data.path} has several manifests ({names}); name one as DATA",
                readings=[Reading(table, self.options) for table in tables],
            )
        if len({part.findings for part in parts}) > 1:
            raise InputError(
                f"the manifests {names} do not list the same findings; join them into one"
            )
        joined = Listing(MANIFEST, self.data.path, split_origin="The manifests")
        joined.findings, joined.label_column = parts[0].findings, parts[0].label_column
        joined.warn("joined_manifests", f"The manifests {names} were joined.", tables)
        rows = []
        for table, part, split in zip(tables, parts, splits, strict=True):
            name = relative_name(table, self.data.path)
            rows += [(name, replace(file, split=file.split or split)) for file in part.files]
            joined.unlabelled += [replace(f, split=f.split or split) for f in part.unlabelled]
            joined.patient_advice = joined.patient_advice or part.patient_advice
            joined.problems += part.problems
            joined.warnings += part.warnings
            joined.accounted_for |= part.accounted_for
        add_files(joined, rows, self.options)
        return Offer(joined)
