"""Decides which column of a manifest holds what."""

import re
from collections.abc import Sequence
from functools import cached_property

from pcgsearch.data.files import portable
from pcgsearch.data.manifests.header import Sheet, recording_columns
from pcgsearch.data.manifests.joins import Join, join_by_id
from pcgsearch.data.manifests.labels import (
    is_checkbox,
    is_yes,
    is_yes_or_no,
    looks_like_labels,
    one_hot_columns,
    possible_labels,
    yes_or_no_columns,
)
from pcgsearch.data.manifests.locator import Locator
from pcgsearch.data.options import Reading, as_line
from pcgsearch.data.tables import NotManifestError, Row, TableError, only_a_guess
from pcgsearch.data.vocabulary import (
    choice_of,
    find_normal_class,
    is_chest_site,
    is_split,
    name_key,
    sounds_like_class,
)
from pcgsearch.data.wording import name_some


class Columns:
    """Takes the user's choices, then the usual names, then what the cells hold."""

    def __init__(self, reading: Reading, sheet: Sheet, locator: Locator) -> None:
        self.sheet, self._locator, self._reading = sheet, locator, reading.with_options
        self._manifest, self._options = reading
        self.one_hot: list[int] = []  # in place of `label`
        self.join: Join | None = None  # in place of `paths`: the recordings of each `patient`
        self.split_if_yes: str | None = None  # for a yes-or-no column such as is_test
        self.guesses: list[str] = []  # what was told by content, to be announced
        given = [self._choose("path", name, ()) for name in self._options.path_column]
        paths = given or recording_columns(sheet) or [self._choose("path", None, [sheet.record])]
        self.paths = [column for column in paths if column is not None]
        has_labels = bool(sheet.named("label", self._options.label_name))
        with only_a_guess(not (self.paths and has_labels), has_labels=has_labels):
            self._find_the_rest()

    @property
    def without_labels(self) -> list[int | None]:
        return [*self.paths, self.patient, self.source, self.split]

    @cached_property
    def others(self) -> dict[str, int]:
        """The columns that say more about a recording, by their titles. The source is one."""
        taken = [*self.paths, self.patient, self.split, self.label, *self.findings, *self.one_hot]
        titles = {c: portable(self.sheet.title(c)) for c in self.sheet.columns if c not in taken}
        return {title: column for column, title in titles.items() if title}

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
            return next(self.class_of(c) for c in self.one_hot if is_yes(row.cell(c)))
        return row.cell(self.label)

    def class_of(self, one_hot: int) -> str:
        title = self.sheet.title(one_hot)
        return choice_of(title) if is_checkbox(self.sheet, one_hot) else title

    def _find_the_rest(self) -> None:
        sheet, options = self.sheet, self._options
        # With --findings, `label` is the first of them.
        self.findings: list[int] = list(map(self._finding_column, options.finding_columns))
        self.label: int | None = self._choose("label", options.label_name, self.paths)
        labels = set(sheet.values(self.label))
        if options.label_name is None and len(labels) > 1 and all(map(is_split, labels)):
            self.label = None
        self.patient: int | None = self._choose(
            "patient", options.patient_column, [*self.paths, self.label]
        )
        if self.patient is None:
            self.patient = sheet.record
        if self.patient is None and len(self.paths) > 1:
            self.patient = next(iter(sheet.named("patient", "id")), None)
        self.split: int | None = self._find_split()
        if self.split is not None and is_yes_or_no(sheet, self.split):
            word = re.search("train|test|holdout", name_key(self.sheet.title(self.split)))
            self.split_if_yes = word and ("train" if word[0] == "train" else "test")
        taken = [*self.paths, self.label, *self.findings, self.patient, self.split]
        self.source: int | None = self._choose("source", options.source_column, taken)
        # "Site" as often means the place on the chest, which is not a source.
        if options.source_column is None and any(map(is_chest_site, sheet.values(self.source))):
            self.source = None
        if not self.paths:
            self._find_recordings_by_content()
        if self.label is None:
            self._find_labels_by_content()
        elif options.label_name is None and sounds_like_class(self.sheet.title(self.label)):
            self._prefer_one_hot(self.label)

    def _choose(self, role: str, given: str | None, taken: Sequence[int | None]) -> int | None:
        found = self.sheet.named(role, given, taken)
        if given is not None and not found:
            raise NotManifestError(
                f"{self._manifest} has no column {given!r} for --{role}-column; "
                + self.sheet.describe()
            )
        contents = [tuple(row.cell(column) for row in self.sheet.body) for column in found]
        if len(set(contents)) < 2:
            return found[0] if found else None
        words = [c for c in found if not all(map(str.isdecimal, self.sheet.values(c)))]
        pairs = len(set(zip(*contents, strict=True)))
        if role == "label" and len(words) == 1 and all(len(set(c)) == pairs for c in contents):
            self.guesses.append(
                f"the labels are in {self.sheet.title(words[0])!r}, which another column repeats "
                "as numbers"
            )
            return words[0]
        names = [self.sheet.title(column) for column in found]
        raise TableError(
            f"{self._manifest}: the columns {' and '.join(map(repr, names))} could each be the "
            f"{role}; choose with --{role}-column, or rename one",
            [self._reading(**{f"{role}_column": (n,) if role == "path" else n}) for n in names]
            if given is None
            else [],
        )

    def _finding_column(self, name: str) -> int:
        if not self.sheet.named("label", name):
            raise NotManifestError(
                f"{self._manifest} has no column {name!r} for --findings; {self.sheet.describe()}"
            )
        return self._choose("label", name, ()) or 0

    def _find_split(self) -> int | None:
        sheet = self.sheet
        if self._options.split_column is not None:
            return self._choose("split", self._options.split_column, ())
        taken = [*self.paths, self.label, *self.findings, self.patient]
        if self._options.source_column is not None:
            taken += sheet.named("source", self._options.source_column)
        for column in sheet.columns:
            values = set(sheet.values(column))
            if column not in taken and 2 * sum(map(is_split, values)) > len(values):
                return column
        return next(iter(sheet.named("split", None, taken)), None)

    def _find_recordings_by_content(self) -> None:
        sheet = self.sheet
        ids = [c for c in sheet.columns if re.search("(id|no|code)$", name_key(sheet.title(c)))]
        taken = (self.label, *self.findings, self.split, self.source)
        others = [c for c in sheet.columns if c not in taken]
        by_name = [column for column in others if self._names_files(column)]
        if by_name:
            self.paths = by_name[:1] if len(by_name) == 1 else self._distinct_files(by_name)
            names = name_some(repr(self.sheet.title(column)) for column in self.paths)
            self.guesses.append(f"the recordings are named in {names}")
            return
        keys = [self.patient] if self.patient is not None else [*ids[:3], 0]
        for column in (key for key in keys if key in others):
            values = sheet.values(column)
            # With a label of its own for each id, it is a legend of the classes.
            labels = set(sheet.values(self.label if self.label is not None else column + 1))
            if self.patient is None and len(labels) >= len(set(values)):
                continue
            self.join = join_by_id(self._reading(), values, self._locator.folder)
            if self.join is not None:
                self.patient = column
                patient, files = next(iter(self.join.files.items()))
                self.guesses.append(
                    f"recordings were joined to the patient ids in {sheet.title(column)!r}, such "
                    f"as {files[0].name} to {patient}"
                )
                return
        has_labels = self.label is not None or any(
            looks_like_labels(sheet, column) for column in possible_labels(sheet, [self.patient])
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
        values = self.sheet.values(column)
        known = set(filter(self._locator.knows, values))
        if all(map(str.isdecimal, known)) and 2 * len(known) < len(self._locator.folder.audio):
            return False  # any column of small numbers fits 1.wav and 2.wav
        return 2 * len(known) > len(values)

    def _distinct_files(self, columns: list[int]) -> list[int]:
        """Columns that are named after places on the chest are one patient's recordings."""
        names = tuple(map(self.sheet.title, columns))
        if all(map(is_chest_site, names)):
            return columns
        if all(self.sheet.values(c) == self.sheet.values(columns[0]) for c in columns):
            return columns[:1]
        raise NotManifestError(
            f"{self._manifest}: several columns could name the recordings; choose with "
            "--path-column",
            [self._reading(path_column=paths) for paths in (*zip(names), names)],
            has_labels=self.label is not None,
        )

    def _prefer_one_hot(self, label: int) -> None:
        """`murmur` may be one of the columns normal, murmur and extrasystole."""
        columns = one_hot_columns(self.sheet, self.without_labels)
        if label in columns and len(columns) > 2:
            self.one_hot = columns

    def _find_labels_by_content(self) -> None:
        sheet = self.sheet
        taken = self.without_labels
        self.one_hot = one_hot_columns(sheet, taken)
        possible = possible_labels(sheet, taken)
        if self.one_hot:
            return
        is_pair = sheet.headerless and self.guesses and len(sheet.columns) == 2
        likely = [column for column in possible if looks_like_labels(sheet, column)]
        if (is_pair and possible) or (sheet.annotated and len(likely or possible) == 1):
            self.label = possible[0]
            self.guesses.append(f"the labels are in {sheet.title(self.label)!r}")
        else:
            advice = "A manifest needs a header with `path` and `label`; name another column"
            readings = [self._reading(label_column=sheet.title(column)) for column in possible]
            if len(marks := list(map(sheet.title, yes_or_no_columns(sheet, taken)))) > 1:
                normal = find_normal_class(list(map(choice_of, marks)))
                findings = as_line(name for name in marks if choice_of(name) != normal)
                readings[:0] = (
                    self._reading(findings=findings),
                    self._reading(label_column=findings),
                )
                advice = (
                    "Its yes-or-no columns give no single class, as not every row marks exactly "
                    "one; take them all with --findings, or any of them against none, or one of "
                    "them as a yes-or-no label,"
                )
            raise NotManifestError(
                f"{self._manifest} has no label column: {sheet.describe()}. {advice} with "
                "--label-column",
                readings,
                has_labels=any(looks_like_labels(sheet, column) for column in possible),
            )
