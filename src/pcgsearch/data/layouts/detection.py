"""Recognises how a data set is laid out, or offers the commands that would read it."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, COMMON_AUDIO, Folder, is_audio
from pcgsearch.data.findings import take_labels_as_lists
from pcgsearch.data.layouts.circor import list_circor
from pcgsearch.data.layouts.class_folders import list_class_folders, parse_levels
from pcgsearch.data.layouts.doubts import question_classes, question_lists
from pcgsearch.data.layouts.file_names import list_by_pattern
from pcgsearch.data.layouts.label_files import list_by_label_files
from pcgsearch.data.layouts.labelling import EXPECTED, choose_labels
from pcgsearch.data.layouts.leftovers import (
    announce_leftovers,
    describe_not_readable,
    describe_unseen,
)
from pcgsearch.data.layouts.pascal import list_pascal
from pcgsearch.data.layouts.physionet import list_physionet
from pcgsearch.data.listing import MANIFEST, Listing
from pcgsearch.data.manifests.discovery import Tables
from pcgsearch.data.manifests.locating import is_shared_folder
from pcgsearch.data.manifests.manifest import list_manifest
from pcgsearch.data.options import AmbiguousError, Reading, ReadOptions, flag
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

_COMMANDS_SHOWN = 12
_MANIFEST_OPTIONS = (
    "path_column", "label_column", "patient_column", "source_column", "split_column", "sheet",
)  # fmt: skip


def list_recordings(location: Path, options: ReadOptions) -> Listing:
    try:
        return _list(Reading(location, options))
    except AmbiguousError as error:
        commands = dict.fromkeys(islice(_working_commands(error.readings), _COMMANDS_SHOWN))
        if not commands:
            raise InputError(str(error)) from None
        which = "This reads" if len(commands) == 1 else "Each of these reads"
        raise InputError(
            f"{str(error).removesuffix('.')}.\n{which} it, and `search` takes the same arguments:"
            + "".join(f"\n  {command}" for command in commands)
        ) from None


def _working_commands(readings: Iterable[Reading], questions: int = 3) -> Iterator[str]:
    """Each reading is tried, since it may lead to a further question."""
    for reading in islice(readings, 2 * _COMMANDS_SHOWN):
        try:
            listing = _list(reading)
        except AmbiguousError as error:
            if questions:
                yield from _working_commands(error.readings, questions - 1)
        except InputError:
            continue
        else:
            skip_bad = reading.options.skip_bad or bool(listing.problems)
            if listing.files:
                yield Reading(
                    reading.location, replace(reading.options, skip_bad=skip_bad)
                ).command()


def _list(reading: Reading) -> Listing:
    location, options = reading
    if not location.exists():
        raise InputError(f"{location}: no such file or folder. {EXPECTED}")
    if location.is_dir():
        tables = Tables(Folder(location), options)
        listing = _list_folder(tables, reading)
        announce_leftovers(listing, tables.data, tables.errors)
    else:
        listing = _list_table(location, options)
    if not options.findings:
        question_classes(listing, options)
        question_lists(listing, reading)
    elif not listing.findings:
        if options.findings != "label":
            raise InputError(
                f"{listing.root} was read as {listing.layout}, which has no column "
                f"{options.findings!r}. `--findings label` reads its labels as lists of findings"
            )
        take_labels_as_lists(listing)
    given = options.keywords()
    for name in _MANIFEST_OPTIONS if listing.layout != MANIFEST else ():
        if name in given and (name, listing.layout) != ("label_column", "CirCor"):
            raise InputError(
                f"{flag(name)} is for manifests, and {listing.root} was read as {listing.layout}; "
                "leave it out, or name the manifest as DATA"
            )
    return listing


def _list_table(table: Path, options: ReadOptions) -> Listing:
    if table.suffix.lower() in ARCHIVES:
        raise InputError(f"{table} is an archive; unpack it and name the folder")
    if is_audio(table.name) or not table.is_file():
        raise InputError(f"{table} is not a data set. {EXPECTED}")
    for name in _label_options(options):
        raise InputError(f"{flag(name)} is for a folder, and {table} is a file; leave it out")
    listing = _list_published(table, options) or list_manifest(table, options)
    if listing.files:
        common = Path(os.path.commonpath([file.path.parent for file in listing.files]))
        folder = table.parent if common.is_relative_to(table.parent) else common
        if not is_shared_folder(folder):
            announce_leftovers(listing, Folder(folder, strict=False), {}, tables=False)
    return listing


def _list_published(location: Path, options: ReadOptions) -> Listing | None:
    """`location` is the set's folder, its table of labels, or its folder of recordings."""
    circor = list_circor(location, options)
    return circor or list_pascal(location) or list_physionet(location)


def _list_folder(tables: Tables, reading: Reading) -> Listing:
    data, options = tables.data, reading.options
    if len(given := _label_options(options)) > 1:
        raise InputError(
            f"{' and '.join(map(flag, given))} each say where the labels are; give one"
        )
    if options.label_pattern is not None:
        return list_by_pattern(
            data.inner(_wrappers(data.path, data.audio, 1)[-1]), options.label_pattern
        )
    if options.label_files is not None:
        folder = data.inner(_wrappers(data.path, data.audio, 1)[-1])
        return list_by_label_files(folder, data, options.label_files)
    if options.folder_levels is not None:
        depth = len(parse_levels(options.folder_levels))
        listing = list_class_folders(
            data.inner(_wrappers(data.path, data.audio, depth)[-1]), reading
        )
        if not listing.files:
            raise InputError(
                f"{data.path} has no recordings under folders {options.folder_levels}; check "
                "--folder-levels"
            )
        return listing
    # A stray video beside a set's folder does not hide the set.
    common = [file for file in data.audio if file.suffix.lower() in COMMON_AUDIO]
    for path in _wrappers(data.path, common or data.audio, 0):
        if found := _list_published(path, options) or tables.plain_manifest_in(path):
            return found
    if not data.audio:
        reasons = describe_not_readable(data.not_readable, data.path) + describe_unseen(data)
        if found := tables.any_manifest():
            return found
        reasons += map(str, islice(tables.errors.values(), 3))
        raise InputError("\n".join([f"{data.path} holds no audio files. {EXPECTED}.", *reasons]))
    folder = data.inner(_wrappers(data.path, data.audio, 1)[-1])
    tops = dict.fromkeys(file.relative_to(folder.path).parts[0] for file in folder.audio)
    inner = (folder.path / top for top in tops)
    if sets := [path for path in inner if path.is_dir() and _list_published(path, ReadOptions())]:
        raise AmbiguousError(
            f"{folder.path} holds whole data sets ({name_some(path.name for path in sets)}), not "
            "classes; name one of them",
            [Reading(path, options) for path in sets],
        )
    return choose_labels(folder, tables, reading)


def _label_options(options: ReadOptions) -> list[str]:
    return [n for n in ("folder_levels", "label_pattern", "label_files") if n in options.keywords()]


def _wrappers(top: Path, audio: list[Path], levels: int) -> list[Path]:
    """`top`, then each folder in it that holds all the audio and has `levels` of folders left."""
    if not audio:
        return [top]
    common = Path(os.path.commonpath([file.parent for file in audio]))
    deepest = max(len(file.parts) for file in audio) - 1
    inner = [path for path in [*common.parents[::-1], common] if len(path.parts) > len(top.parts)]
    return [top, *(path for path in inner if deepest - len(path.parts) >= levels)]
