"""The options for reading a data set, and the commands that are offered when one is needed."""

import csv
import io
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

from pcgsearch.runtime.errors import InputError

# "manifest": it says how to read a manifest. "labels": it says where else the labels are.
# "fixed": --resume cannot change it, as comparing files and labels would not show the difference.
Trait = Literal["manifest", "labels", "fixed"]


class LabelsError(InputError):
    """The labels cannot be read as these options say, though other options may read them."""


def _option(metavar: str | None, text: str, *traits: Trait, default: Any = None, **how: Any) -> Any:
    """Makes a field that describes its own flag. `how` holds further settings of argparse."""
    settings = {"help": text, **how}
    if metavar:
        settings["metavar"] = metavar
    return field(default=default, metadata={"flag": settings, "traits": traits})


@dataclass(frozen=True)
class ReadOptions:
    """How to read a data set. Each field is a flag and a keyword, and is stored with a run."""

    corrects: ClassVar[bool] = True  # see EarlierOptions

    path_column: tuple[str, ...] = _option(
        "NAME",
        "the manifest's column of audio files; repeat it if a row has several",
        "manifest",
        default=(),
        action="append",
    )
    label_column: str | None = _option(
        "NAME",
        "the manifest's column of labels, or yes-or-no columns such as AS,MR for any of them "
        "against none; for CirCor, Murmur (default) or Outcome",
        "manifest",
    )
    findings: str | None = _option(  # names of columns, as a line of CSV
        "NAMES",
        "for several findings at once: yes-or-no columns, as in AS,AR,MR,MS, or one column whose "
        "cells list findings",
        "fixed",
    )
    patient_column: str | None = _option("NAME", "the manifest's column of patient ids", "manifest")
    source_column: str | None = _option(
        "NAME", "the manifest's column of hospitals or devices", "manifest"
    )
    within: str | None = _option(
        "COLUMN",
        "score and train within each value of this column, or each band if it holds numbers, so "
        "that recognising it earns nothing",
        "fixed",
    )
    split_column: str | None = _option(
        "NAME",
        "the manifest's column that says train or test; that split is then kept",
        "manifest",
        "fixed",
    )
    encoding: str | None = _option("NAME", "the manifest's code page, such as cp1252")
    sheet: str | None = _option("NAME", "the sheet of an xlsx or ODS manifest", "manifest")
    folder_levels: str | None = _option(
        "LEVELS",
        "take the labels from the folders, and say what each level names: class, source/class, "
        "split/class, class/patient, skip/class",
        "labels",
        "fixed",
    )
    label_pattern: str | None = _option(
        "REGEX",
        "take the labels from file names: '^([^_]+)_' finds normal in normal_07.wav",
        "labels",
    )
    label_files: str | None = _option(
        "ENDING",
        "take each label from a file named after the recording, such as .txt or .TextGrid",
        "labels",
    )
    patient_pattern: str | None = _option(
        "REGEX", "take patient ids from file names: '^([^_]+)_' finds p07 in p07_apex.wav"
    )
    test_split: str | None = _option(
        "NAME",
        "keep your own test part: a value of the split column or a folder's name, such as test",
        "fixed",
    )
    channel: int | str | None = _option(
        "N",
        "the channel with the heart sounds, counted from 1, or a WFDB signal's name (default: all "
        "are mixed; of a WFDB record, PCG)",
        "fixed",
    )
    rate: int | None = _option(
        "HZ", "the rate of samples that are saved as text without their times", "fixed", type=int
    )
    unit: Literal["recording", "patient"] | None = _option(
        None,
        "what a label belongs to, and so what scores count (default: recording; for CirCor, "
        "patient)",
        choices=("recording", "patient"),
    )
    skip_bad: bool = _option(
        None,
        "go on without missing, unreadable, silent and unlabelled files",
        default=False,
        action="store_true",
    )

    @property
    def finding_columns(self) -> list[str]:
        return from_line(self.findings or "")

    @property
    def label_name(self) -> str | None:
        """The name of a column that the user says holds labels."""
        return self.label_column or next(iter(self.finding_columns), None)

    @property
    def names_columns(self) -> bool:
        """Whether the user speaks of a table, and so wants the labels from one."""
        return bool(self.findings or self.given("manifest"))

    def given(self, trait: Trait) -> list[str]:
        """The names of the options with this trait that are set."""
        return [name for name in options_with(trait) if name in self.keywords()]

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        given = {name: value for name, value in keywords.items() if value is not None}
        paths = given.get("path_column", ())
        given["path_column"] = (paths,) if isinstance(paths, str) else tuple(paths)
        if "test_split" in given:
            given["test_split"] = str(given["test_split"])  # a fold may be given as a number
        if str(given.get("channel")).removeprefix("-").isdecimal():
            given["channel"] = int(given["channel"])
            if given["channel"] < 1:
                raise InputError(f"--channel counts from 1, so it cannot be {given['channel']}")
        if "rate" in given:
            if not 100 <= given["rate"] <= 768_000:
                raise InputError(f"--rate is in Hz, from 100 to 768000, not {given['rate']}")
            given["rate"] = round(given["rate"])
        if not isinstance(given.get("findings", ""), str):
            given["findings"] = as_line(given["findings"])
        options = cls(**given)
        if "findings" in given and (options.label_column or not options.finding_columns):
            raise LabelsError("--findings names one or more columns, in place of --label-column")
        return options

    def keywords(self) -> dict[str, Any]:
        """The options that are set, as JSON values."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        values["path_column"] = list(self.path_column) or None
        return {name: v for name, v in values.items() if v is not None and v is not False}


class EarlierOptions(ReadOptions):
    """Reads tables as releases up to 0.3 did, mistakes included, to recognise a run's data.

    A step that reads a table otherwise than they did is skipped unless `corrects` is true.
    """

    corrects = False


def options_with(*traits: Trait) -> list[str]:
    """The names of the options that have any of these traits."""
    return [one.name for one in fields(ReadOptions) if set(traits) & set(one.metadata["traits"])]


def data_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Picks the data options that were given from all the arguments of a function or command."""
    names = (option.name for option in fields(ReadOptions))
    return {name: arguments[name] for name in names if arguments.get(name) is not None}


class Reading(NamedTuple):
    """One way to read the data."""

    location: Path
    options: ReadOptions

    def with_options(self, **changes: Any) -> "Reading":
        return Reading(self.location, replace(self.options, **changes))

    def command(self) -> str:
        words = ["pcgsearch", "inspect", str(self.location)]
        for name, value in self.options.keywords().items():
            for item in value if isinstance(value, list) else [value]:
                if item is True:
                    words.append(flag(name))
                elif str(item).startswith("-"):  # would be taken for an option
                    words.append(f"{flag(name)}={item}")
                else:
                    words += [flag(name), str(item)]
        return shlex.join(words)


def name_finder(keyword: str, pattern: str) -> Callable[[str], str]:
    """Makes the function that finds an option's pattern in a name, and gives its first group."""
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise InputError(f"{flag(keyword)} {pattern} is no regular expression: {error}") from None

    def find(name: str) -> str:
        # The file's name first, so that a pattern for it cannot be misled by a folder.
        match = expression.search(name.rpartition("/")[2]) or expression.search(name)
        return next(filter(None, match.groups() or [match[0]]), "") if match else ""

    return find


def as_line(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def from_line(text: str) -> list[str]:
    line = [" ".join(text.splitlines())]
    return [name.strip() for name in next(csv.reader(line, skipinitialspace=True)) if name]


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
