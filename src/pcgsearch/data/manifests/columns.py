"""Decides which column of a manifest holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pcgsearch.data.manifests.header import Sheet, recording_columns
from pcgsearch.data.manifests.joins import Join, join_by_id
from pcgsearch.data.manifests.labels import (
    is_yes,
    is_yes_or_no,
    looks_like_labels,
    one_hot_columns,
    one_hot_label,
    possible_labels,
    yes_or_no_columns,
)
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.options import Reading, ReadOptions, as_line
from pcgsearch.data.tables import NotManifestError, Row, TableError, only_a_guess
from pcgsearch.data.vocabulary import (
    find_normal_class,
    is_chest_site,
    is_split,
    name_key,
    sounds_like_class,
)
from pcgsearch.data.wording import name_some


@dataclass
class Columns:
    sheet: Sheet
    paths: list[int] = field(default_factory=list)
    label: int | None = None
    one_hot: list[int] = field(default_factory=list)  # in place of `label`
    findings: list[int] = field(default_factory=list)  # with --findings; `label` is the first
    patient: int | None = None
    join: Join | None = None  # in place of `paths`: the recordings of each `patient`
    source: int | None = None
    split: int | None = None
    split_if_yes: str | None = None  # for a yes-or-no column such as is_test
    guesses: list[str] = field(default_factory=list)  # what was told by content, to be announced

    @property
    def without_labels(self) -> list[int | None]:
        return [*self.paths, self.patient, self.source, self.split]

    @property
    def inferred(self) -> bool:
        return bool(self.guesses) or self.label is None or self.sheet.headerless

    def split_of(self, row: Row) -> str:
        if self.split is None or self.split_if_yes is None:
            return row.cell(self.split)
        in_test = is_yes(row.cell(self.split)) == (self.split_if_yes == "test")
        return "test" if in_test else "train"

    def label_of(self, row: Row) -> str:
        if self.one_hot:
            return one_hot_label(self.sheet.header, row, self.one_hot)
        return row.cell(self.label)


class ColumnFinder:
    """Takes the user's choices, then the usual names, then what the cells hold."""

    def __init__(
        self, manifest: Path, sheet: Sheet, options: ReadOptions, locator: Locator
    ) -> None:
        self._manifest, self._sheet, self._options = manifest, sheet, options
        self._locator = locator
        self._found = Columns(sheet)

    def find(self) -> Columns:
        self._find_paths()
        has_labels = bool(self._sheet.named("label", self._options.label_name))
        with only_a_guess(not (self._found.paths and has_labels), has_labels=has_labels):
            return self._find_the_rest()

    def _find_the_rest(self) -> Columns:
        found, sheet, options = self._found, self._sheet, self._options
        found.findings = list(map(self._finding_column, options.finding_columns))
        found.label = self._choose("label", options.label_name, found.paths)
        labels = set(sheet.values(found.label))
        if options.label_name is None and len(labels) > 1 and all(map(is_split, labels)):
            found.label = None
        found.patient = self._choose("patient", options.patient_column, [*found.paths, found.label])
        if found.patient is None:
            found.patient = sheet.record
        if found.patient is None and len(found.paths) > 1:
            found.patient = next(iter(sheet.named("patient", "id")), None)
        found.split = self._find_split()
        if found.split is not None and is_yes_or_no(sheet, found.split):
            word = re.search("train|test|holdout", name_key(self._sheet.title(found.split)))
            found.split_if_yes = word and ("train" if word[0] == "train" else "test")
        taken = [*found.paths, found.label, *found.findings, found.patient, found.split]
        found.source = self._choose("source", options.source_column, taken)
        # "Site" as often means the place on the chest, which is not a source.
        if options.source_column is None and any(map(is_chest_site, sheet.values(found.source))):
            found.source = None
        if not found.paths:
            self._find_recordings_by_content()
        if found.label is None:
            self._find_labels_by_content()
        elif options.label_name is None and sounds_like_class(self._sheet.title(found.label)):
            self._prefer_one_hot(found.label)
        return found

    def _reading(self, **changes: Any) -> Reading:
        return Reading(self._manifest, replace(self._options, **changes))

    def _choose(self, role: str, given: str | None, taken: Sequence[int | None]) -> int | None:
        found = self._sheet.named(role, given, taken)
        if given is not None and not found:
            raise NotManifestError(
                f"{self._manifest} has no column {given!r} for --{role}-column; "
                + self._sheet.describe()
            )
        contents = [tuple(row.cell(column) for row in self._sheet.body) for column in found]
        if len(set(contents)) < 2:
            return found[0] if found else None
        words = [c for c in found if not all(map(str.isdecimal, self._sheet.values(c)))]
        pairs = len(set(zip(*contents, strict=True)))
        if role == "label" and len(words) == 1 and all(len(set(c)) == pairs for c in contents):
            self._found.guesses.append(
                f"the labels are in {self._sheet.title(words[0])!r}, which another column repeats "
                "as numbers"
            )
            return words[0]
        names = [self._sheet.title(column) for column in found]
        raise TableError(
            f"{self._manifest}: the columns {' and '.join(map(repr, names))} could each be the "
            f"{role}; choose with --{role}-column, or rename one",
            [self._reading(**{f"{role}_column": (n,) if role == "path" else n}) for n in names]
            if given is None
            else [],
        )

    def _finding_column(self, name: str) -> int:
        if not self._sheet.named("label", name):
            raise NotManifestError(
                f"{self._manifest} has no column {name!r} for --findings; {self._sheet.describe()}"
            )
        return self._choose("label", name, ()) or 0

    def _find_paths(self) -> None:
        given = [self._choose("path", name, ()) for name in self._options.path_column]
        paths = given or recording_columns(self._sheet) or [self._choose("path", None, ())]
        self._found.paths = [column for column in paths if column is not None]

    def _find_split(self) -> int | None:
        sheet, found = self._sheet, self._found
        if self._options.split_column is not None:
            return self._choose("split", self._options.split_column, ())
        taken = [*found.paths, found.label, *found.findings, found.patient]
        if self._options.source_column is not None:
            taken += sheet.named("source", self._options.source_column)
        for column in sheet.columns:
            values = set(sheet.values(column))
            if column not in taken and 2 * sum(map(is_split, values)) > len(values):
                return column
        return next(iter(sheet.named("split", None, taken)), None)

    def _find_recordings_by_content(self) -> None:
        sheet, found = self._sheet, self._found
        ids = [
            c for c in sheet.columns if re.search("(id|no|code)$", name_key(self._sheet.title(c)))
        ]
        taken = (found.label, *found.findings, found.split, found.source)
        others = [c for c in sheet.columns if c not in taken]
        by_name = [column for column in others if self._names_files(column)]
        if by_name:
            found.paths = by_name[:1] if len(by_name) == 1 else self._distinct_files(by_name)
            names = name_some(repr(self._sheet.title(column)) for column in found.paths)
            found.guesses.append(f"the recordings are named in {names}")
            return
        keys = [found.patient] if found.patient is not None else [*ids[:3], 0]
        for column in (key for key in keys if key in others):
            values = sheet.values(column)
            # With a label of its own for each id, it is a legend of the classes.
            labels = set(sheet.values(found.label if found.label is not None else column + 1))
            if found.patient is None and len(labels) >= len(set(values)):
                continue
            found.join = join_by_id(self._manifest, values, self._locator.folder, self._options)
            if found.join is not None:
                found.patient = column
                patient, files = next(iter(found.join.files.items()))
                found.guesses.append(
                    f"recordings were joined to the patient ids in {sheet.title(column)!r}, such "
                    f"as {files[0].name} to {patient}"
                )
                return
        has_labels = found.label is not None or any(
            looks_like_labels(sheet, column) for column in possible_labels(sheet, [found.patient])
        )
        by_number = has_labels and self._options.patient_pattern is None
        raise NotManifestError(
            f"{self._manifest} has no path column, nor ids that are in the recordings' names: "
            f"{sheet.describe()}. A manifest needs a header with `path` and `label`; name another "
            "column with --path-column, or find the ids in file names with --patient-pattern",
            [self._reading(patient_pattern=r"(\d+)")] if by_number else [],  # p007.wav for the id 7
            has_labels=has_labels,
        )

    def _names_files(self, column: int) -> bool:
        values = self._sheet.values(column)
        known = set(filter(self._locator.knows, values))
        if all(map(str.isdecimal, known)) and 2 * len(known) < len(self._locator.folder.audio):
            return False  # any column of small numbers fits 1.wav and 2.wav
        return 2 * len(known) > len(values)

    def _distinct_files(self, columns: list[int]) -> list[int]:
        """Columns that are named after places on the chest are one patient's recordings."""
        names = tuple(map(self._sheet.title, columns))
        if all(map(is_chest_site, names)):
            return columns
        if all(self._sheet.values(c) == self._sheet.values(columns[0]) for c in columns):
            return columns[:1]
        raise NotManifestError(
            f"{self._manifest}: several columns could name the recordings; choose with "
            "--path-column",
            [self._reading(path_column=paths) for paths in (*zip(names), names)],
            has_labels=self._found.label is not None,
        )

    def _prefer_one_hot(self, label: int) -> None:
        """`murmur` may be one of the columns normal, murmur and extrasystole."""
        columns = one_hot_columns(self._sheet, self._found.without_labels)
        if label in columns and len(columns) > 2:
            self._found.one_hot = columns

    def _find_labels_by_content(self) -> None:
        sheet, found = self._sheet, self._found
        taken = found.without_labels
        found.one_hot = one_hot_columns(sheet, taken)
        possible = possible_labels(sheet, taken)
        if found.one_hot:
            return
        is_pair = sheet.headerless and found.guesses and len(sheet.columns) == 2
        likely = [column for column in possible if looks_like_labels(sheet, column)]
        if (is_pair and possible) or (sheet.annotated and len(likely or possible) == 1):
            found.label = possible[0]
            found.guesses.append(f"the labels are in {self._sheet.title(found.label)!r}")
        else:
            advice = "A manifest needs a header with `path` and `label`; name another column"
            readings = [
                self._reading(label_column=self._sheet.title(column)) for column in possible
            ]
            if len(marks := list(map(self._sheet.title, yes_or_no_columns(sheet, taken)))) > 1:
                normal = find_normal_class(marks)
                findings = (name for name in marks if name != normal)
                readings.insert(0, self._reading(findings=as_line(findings)))
                advice = (
                    "Its yes-or-no columns give no single class, as not every row marks exactly "
                    "one; take them all with --findings, or one of them as a yes-or-no label"
                )
            raise NotManifestError(
                f"{self._manifest} has no label column: {sheet.describe()}. {advice} with "
                "--label-column",
                readings,
                has_labels=any(looks_like_labels(sheet, column) for column in possible),
            )
