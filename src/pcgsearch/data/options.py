"""The options for reading a data set, and the commands that are offered when one is needed."""

import csv
import io
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pcgsearch.runtime.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `load_dataset` that are stored with a run."""

    path_column: tuple[str, ...] = ()
    label_column: str | None = None
    patient_column: str | None = None
    source_column: str | None = None
    split_column: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    folder_levels: str | None = None
    patient_pattern: str | None = None
    test_split: str | None = None
    channel: int | str | None = None
    unit: Literal["recording", "patient"] | None = None
    skip_bad: bool = False
    label_pattern: str | None = None
    label_files: str | None = None
    rate: int | None = None
    findings: str | None = None  # names of columns, as a line of CSV

    @property
    def finding_columns(self) -> list[str]:
        line = [" ".join((self.findings or "").splitlines())]
        return [name.strip() for name in next(csv.reader(line, skipinitialspace=True)) if name]

    @property
    def label_name(self) -> str | None:
        """A column that the user says holds labels."""
        return self.label_column or next(iter(self.finding_columns), None)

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
            raise InputError("--findings names one or more columns, in place of --label-column")
        return options

    def keywords(self) -> dict[str, Any]:
        """Those that are set, as JSON values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["path_column"] = list(self.path_column) or None
        return {name: v for name, v in values.items() if v is not None and v is not False}


class Reading(NamedTuple):
    """One way to read the data."""

    location: Path
    options: ReadOptions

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


class AmbiguousError(InputError):
    """The user has to choose. Of `readings`, those that work are shown as commands."""

    def __init__(self, message: str, readings: Iterable[Reading] = ()) -> None:
        super().__init__(message)
        self.readings = list(readings)


def as_line(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
