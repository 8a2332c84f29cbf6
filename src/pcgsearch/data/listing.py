"""What a layout says about its recordings before any audio is read."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pcgsearch.data.files import portable, relative_name
from pcgsearch.data.vocabulary import spelling_key, tidy
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice, Severity

MAX_RECORDINGS = 200_000
# Names of layouts, as runs store them.
CLASS_FOLDERS = "a folder per class"
MANIFEST = "manifest"
FILE_NAMES = "labels in file names"
LABEL_FILES = "a label file per recording"
OWN_LAYOUTS = (CLASS_FOLDERS, MANIFEST, FILE_NAMES, LABEL_FILES)  # not those of published sets
LEFT_OUT = "left_out"  # the code of a warning about files that were found and not used
MISSING_FILE = "missing_file"  # the code of a problem


@dataclass(frozen=True)
class ListedFile:
    path: Path
    label: str
    patient: str | None = None
    source: str | None = None
    audible: bool = True
    split: str | None = field(default=None, compare=False)  # the user's: train, test, a fold
    findings: dict[str, bool] = field(default_factory=dict, hash=False)  # those examined
    columns: dict[str, str] = field(default_factory=dict, compare=False)  # its row's other cells


@dataclass
class Listing:
    """Its notices hold whole paths, since names are settled only when all files are listed."""

    layout: str
    root: Path  # recordings are named relative to it
    files: list[ListedFile] = field(default_factory=list)
    findings: tuple[str, ...] = ()
    label_column: str = "label"  # what --findings would call the labels
    unit: Literal["recording", "patient"] = "recording"
    class_costs: dict[str, float] | None = None
    same_person: list[tuple[str, str]] = field(default_factory=list)  # pairs of patient ids
    withdrawn: list[ListedFile] = field(default_factory=list)  # labelled, but not to be used
    unlabelled: list[ListedFile] = field(default_factory=list)  # their label is ""
    problems: list[Notice] = field(default_factory=list)  # listed recordings that cannot be used
    warnings: list[Notice] = field(default_factory=list)
    headline: Notice | None = None  # a doubt about the labels, which comes before every warning
    patient_advice: str | None = None  # how to get the ids that this layout lacks
    split_origin: str = "The folders"  # what gave the files their `split`
    inferred: bool = False  # a manifest whose columns were told by their content
    yes_or_no_label: str | None = None  # a one-hot column that is also a usual name for the label
    # Files and folders that were read, or that a warning covers, and those that neither holds for.
    accounted_for: set[Path] = field(default_factory=set)
    unused: list[str] = field(default_factory=list)

    def add(self, file: ListedFile) -> None:
        (self.files if file.label else self.unlabelled).append(file)

    def classes(self) -> list[str]:
        return sorted({file.label for file in self.files})

    def labels(self) -> dict[Path, str]:
        return {file.path: file.label for file in self.files}

    def paths_of(self, labels: Iterable[str]) -> list[Path]:
        wanted = set(labels)
        return [file.path for file in self.files if file.label in wanted]

    def warn(
        self, code: str, text: str, paths: Iterable[Path] = (), severity: Severity = "warning"
    ) -> None:
        self.warnings.append(Notice(code, text, severity, map(str, paths)))

    def add_problem(self, code: str, text: str, paths: Iterable[Path] = ()) -> None:
        self.problems.append(Notice(code, text, files=map(str, paths)))

    def one_spelling(self, typed: Sequence[tuple[Path, str]], role: str) -> dict[str, str]:
        """Maps each value to the commonest of those that differ only in how they are typed."""
        counts = Counter(value for _, value in typed)
        keys = {value: spelling_key(value) for value in counts}
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for value, count in counts.items():
            spellings[keys[value]][tidy(value)] += count
        # On a tie the plainest wins, whatever the order of the rows.
        usual = {
            key: max((count, text.isascii(), -len(text), text) for text, count in seen.items())[-1]
            for key, seen in spellings.items()
        }
        if merged := [" = ".join(sorted(seen)) for seen in spellings.values() if len(seen) > 1]:
            self.warn(
                "merged_spellings",
                f"Merged {role} that differ only in case, width or a full stop: "
                f"{name_some(merged)}.",
                (path for path, value in typed if len(spellings[keys[value]]) > 1),
            )
        return {value: usual[keys[value]] for value in counts}

    def base(self) -> Path:
        """The root, or the folder that holds all the recordings if the root does not."""
        if all(file.path.is_relative_to(self.root) for file in self.files):
            return self.root
        return Path(os.path.commonpath([file.path.parent for file in self.files]))

    def by_name(self) -> dict[str, ListedFile]:
        """The files in the order of their names, whatever the order of a manifest's rows."""
        root = self.base()
        named: dict[str, ListedFile] = {}
        for file in self.files:
            name = portable(file.path.relative_to(root).as_posix())
            if named.setdefault(name, file).path != file.path:
                raise InputError(
                    f"two files are named {name}, in two Unicode spellings; rename one"
                )
        return dict(sorted(named.items()))

    def with_names(self, notices: Iterable[Notice]) -> list[Notice]:
        """Its notices, with their files named as the recordings are."""
        base = self.base()
        return [
            Notice(one.code, one, one.severity, (relative_name(Path(f), base) for f in one.files))
            for one in notices
        ]


def check_count(recordings: int, location: Path) -> None:
    if recordings > MAX_RECORDINGS:
        raise InputError(
            f"{location} has {recordings:,} recordings and the limit is {MAX_RECORDINGS:,}; "
            "list a part of them in a manifest"
        )
