"""Finds the manifest among a folder's tables, and joins those that each list one part."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from pcgsearch.data.files import SPREADSHEETS, Folder, relative_name
from pcgsearch.data.listing import MANIFEST, Listing
from pcgsearch.data.manifests.manifest import add_files, list_manifest
from pcgsearch.data.options import AmbiguousError, Reading, ReadOptions
from pcgsearch.data.tables import NotManifestError
from pcgsearch.data.vocabulary import role_of, split_word
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

_MAX_TRIED = 60


@dataclass
class Tables:
    """Reads each table of a folder as a manifest, at most once, and keeps why it is none."""

    data: Folder
    options: ReadOptions
    manifests: dict[Path, Listing] = field(default_factory=dict)
    errors: dict[Path, InputError] = field(default_factory=dict)

    def plain_manifest_in(self, folder: Path) -> Listing | None:
        """A spreadsheet in this very folder with columns of paths and labels settles the matter."""
        own = [
            t for t in self.data.tables if t.parent == folder and t.suffix.lower() in SPREADSHEETS
        ]
        for table in own:
            self._read(table)
        for error in filter(None, map(self.errors.get, own)):
            if not isinstance(error, NotManifestError):
                raise error
        plain = [t for t in own if t in self.manifests and not self.manifests[t].inferred]
        return self._one_of(plain) if plain else None

    def any_manifest(self) -> Listing | None:
        """Of the tables that list recordings: the shallowest, and plain before inferred."""
        for table in self.data.tables[:_MAX_TRIED]:
            self._read(table)
        usable = [table for table, listing in self.manifests.items() if listing.files]
        if not usable:
            return None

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

        listing = self._one_of(list(filter(belongs, usable)))
        # Edge Impulse repeats its list in each split's folder.
        listed = {file.path for file in listing.files}
        for table in usable:
            if table.name in names and {f.path for f in self.manifests[table].files} <= listed:
                listing.accounted_for.add(table)
        return listing

    def _read(self, table: Path) -> None:
        if table in self.manifests or table in self.errors:
            return
        try:
            self.manifests[table] = list_manifest(table, self.options, self.data)
        except InputError as error:
            self.errors[table] = error
        listed = len(self.manifests[table].files) if table in self.manifests else 0
        if "submission" in table.stem.lower() and listed < len(self.data.audio):
            self.manifests.pop(table, None)
            self.errors[table] = NotManifestError(
                f"{table} looks like a competition's submission, whose labels are made up. To "
                "read it all the same, name it as DATA"
            )

    def _split_of(self, table: Path) -> str | None:
        names = (table.stem, *reversed(table.relative_to(self.data.path).parts[:-1]))
        return split_word(table.stem) or next((n for n in names if role_of(n) == "split"), None)

    def _one_of(self, tables: list[Path]) -> Listing:
        first = self.manifests[tables[0]]
        contents = {frozenset((f, f.split) for f in self.manifests[t].files) for t in tables}
        if len(contents) == 1:
            return first  # one table, perhaps saved more than once
        names = [relative_name(table, self.data.path) for table in tables]
        splits = [self._split_of(table) for table in tables]
        by_split = None not in splits and len(set(splits)) == len(splits)
        if not by_split and len({table.name for table in tables}) > 1:
            raise AmbiguousError(
                f"{self.data.path} has several manifests ({name_some(names, 8)}); name one as DATA",
                [Reading(table, self.options) for table in tables],
            )
        joined = Listing(MANIFEST, self.data.path, split_origin="The manifests")
        joined.warnings.append(f"The manifests {name_some(names, 8)} were joined.")
        rows = []
        for table, name, split in zip(tables, names, splits, strict=True):
            part = self.manifests[table]
            rows += [(name, replace(file, split=file.split or split)) for file in part.files]
            joined.unlabelled += [replace(f, split=f.split or split) for f in part.unlabelled]
            joined.problems += part.problems
            joined.warnings += part.warnings
            joined.accounted_for |= part.accounted_for
        if len({self.manifests[table].findings for table in tables}) > 1:
            raise InputError(
                f"the manifests {name_some(names, 8)} do not list the same findings; join them "
                "into one"
            )
        joined.findings, joined.label_column = first.findings, first.label_column
        add_files(joined, rows, self.options)
        return joined
