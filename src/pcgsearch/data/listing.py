"""What a layout says about its recordings before any audio is read."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pcgsearch.data.files import portable
from pcgsearch.runtime.errors import InputError

MAX_RECORDINGS = 200_000
# Names of layouts, as runs store them.
CLASS_FOLDERS = "a folder per class"
MANIFEST = "manifest"
FILE_NAMES = "labels in file names"
LABEL_FILES = "a label file per recording"
OWN_LAYOUTS = (CLASS_FOLDERS, MANIFEST, FILE_NAMES, LABEL_FILES)  # not those of published sets


@dataclass(frozen=True)
class ListedFile:
    path: Path
    label: str
    patient: str | None = None
    source: str | None = None
    audible: bool = True
    split: str | None = field(default=None, compare=False)  # the user's: train, test, a fold
    findings: dict[str, bool] = field(default_factory=dict, hash=False)  # those examined


@dataclass
class Listing:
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
    problems: list[str] = field(default_factory=list)  # listed recordings that cannot be used
    warnings: list[str] = field(default_factory=list)
    headline: str | None = None  # a doubt about the labels, which comes before every warning
    patient_advice: str | None = None  # how to get the ids that this layout lacks
    split_origin: str = "The folders"  # what gave the files their `split`
    inferred: bool = False  # a manifest whose columns were told by their content
    yes_or_no_label: str | None = None  # a one-hot column that is also a usual name for the label
    # Files and folders that were read, or that a warning covers, and those that neither holds for.
    accounted_for: set[Path] = field(default_factory=set)
    unused: list[str] = field(default_factory=list)

    def base(self) -> Path:
        """The root, or the folder that holds all the recordings if the root does not."""
        if all(file.path.is_relative_to(self.root) for file in self.files):
            return self.root
        return Path(os.path.commonpath([file.path.parent for file in self.files]))

    def by_name(self) -> dict[str, ListedFile]:
        """In the order of their names, so that the order of a manifest's rows changes nothing."""
        root = self.base()
        named: dict[str, ListedFile] = {}
        for file in self.files:
            name = portable(file.path.relative_to(root).as_posix())
            if named.setdefault(name, file).path != file.path:
                raise InputError(
                    f"two files are named {name}, in two Unicode spellings; rename one"
                )
        return dict(sorted(named.items()))


def check_count(recordings: int, location: Path) -> None:
    if recordings > MAX_RECORDINGS:
        raise InputError(
            f"{location} has {recordings:,} recordings and the limit is {MAX_RECORDINGS:,}; "
            "list a part of them in a manifest"
        )
