"""Chooses among folders, tables, file names and label files, where no plain manifest decides."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.files import Folder, first_text, relative_name
from pcgsearch.data.layouts.class_folders import list_class_folders
from pcgsearch.data.layouts.file_names import rivals_in_names
from pcgsearch.data.layouts.label_files import rivals_in_label_files
from pcgsearch.data.layouts.leftovers import (
    describe_not_readable,
    describe_sidecars,
    describe_unseen,
)
from pcgsearch.data.layouts.per_file import Rival
from pcgsearch.data.layouts.physionet import list_from_headers
from pcgsearch.data.layouts.signs import signs_of_labels
from pcgsearch.data.listing import LABEL_FILES, Listing
from pcgsearch.data.manifests.discovery import Tables
from pcgsearch.data.manifests.manifest import list_manifest
from pcgsearch.data.options import AmbiguousError, Reading, ReadOptions
from pcgsearch.data.tables import ForeignTableError, NotManifestError
from pcgsearch.data.vocabulary import is_finding, is_normal, name_key, sounds_like_class, words_of
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

EXPECTED = "DATA is a folder with one subfolder per class, or a manifest with `path` and `label`"

_REASONS_SHOWN = 6
_LABEL_TABLE_NAME = re.compile("label|meta|annot|diagnos|class|reference|truth|train|test", re.I)


def choose_labels(folder: Folder, tables: Tables, reading: Reading) -> Listing:
    """`folder` is the data without the folders that only wrap it."""
    doubt = None
    try:
        folders = list_class_folders(folder, reading)
    except AmbiguousError as error:
        folders, doubt = None, error
    if folders is not None and not folders.files:
        folders = None
    try:
        manifest = tables.any_manifest()
    except AmbiguousError as error:
        if folders and all(_confirms(other, folders, tables) for other in error.readings):
            return folders
        raise AmbiguousError(str(error), [*error.readings, *_insisting(folders, reading)]) from None
    if manifest is not None:
        return _manifest_or_folders(manifest, folders, tables, reading)
    if not (folders and _sound_like_classes(folders)) and (headers := list_from_headers(folder)):
        return headers
    suspects = [table for table in tables.errors if _may_hold_labels(table, folders, tables)]
    rivals = _rivals(folder, folders, tables, reading)
    chosen = None if suspects else _weigh(rivals, folders, reading)
    if chosen is not None and chosen is folders and not _sound_like_classes(folders):
        _check_no_other_signs(folders, tables.data, reading)
    if chosen is not None:
        return chosen
    could_be_classes = folders and (len(_classes(folders)) > 1 or _sound_like_classes(folders))
    if folders is not None and could_be_classes:
        problem = (
            f"{reading.location} has a table that may hold its labels, so its folders "
            f"({name_some(_classes(folders))}) were not taken for classes. Say how to read the "
            "table, or insist on the folders with --folder-levels."
        )
    elif doubt is not None and not suspects:
        problem = f"{doubt}."
    else:
        problem = f"the recordings in {folder.path} have no labels. {EXPECTED}."
    shown = (suspects or list(tables.errors))[:_REASONS_SHOWN]
    reasons = [f"{tables.errors[table]}." for table in shown]
    reasons += describe_not_readable(tables.data.not_readable, tables.data.path)
    reasons += describe_unseen(tables.data)
    reasons += describe_sidecars(tables.data.sidecars, tables.data.path)
    readings = [r for table in suspects for r in getattr(tables.errors[table], "readings", [])]
    if doubt is not None and not readings:
        readings = doubt.readings
    elif folders is not None and could_be_classes:
        readings += _insisting(folders, reading)
    readings = [*readings, *(Reading(reading.location, rival.options) for rival in rivals)]
    reasons += [f"The labels may be in {_describe(rival)}." for rival in rivals]
    raise AmbiguousError("\n".join([problem, *reasons]), readings)


def _rivals(
    folder: Folder, folders: Listing | None, tables: Tables, reading: Reading
) -> list[Rival]:
    """What else could be the labels, and divides the recordings otherwise than the folders."""
    rivals = [
        *rivals_in_label_files(folder, tables.data, reading.options),
        *rivals_in_names(folder, reading.options),
    ]
    rivals = [rival for rival in rivals if len(_classes(rival.listing)) > 1]
    if folders is None:
        return rivals

    def contends(rival: Rival) -> bool:
        if _agree(rival.listing, folders):
            return False
        # Words that each keep to one folder, as people's names do, say nothing against it.
        by_folder = _labels(folders)
        pairs = {(file.label, by_folder.get(file.path)) for file in rival.listing.files}
        crosses = len(pairs) > 1.5 * len(_classes(rival.listing))
        # `Mr Smith` and `normal_breathing` only contain the name of a finding.
        by_chance = crosses and not any(map(is_finding, _classes(folders)))
        if _are_findings(rival.listing) and (by_chance or not _are_findings(folders)):
            return True
        if _sound_like_classes(folders):  # then only a second opinion counts
            shared = set(map(name_key, _classes(rival.listing))) & set(
                map(name_key, _classes(folders))
            )
            return rival.listing.layout == LABEL_FILES and len(shared) > 1
        return crosses or rival.is_explicit or _sound_like_classes(rival.listing)

    return list(filter(contends, rivals))


def _weigh(rivals: list[Rival], folders: Listing | None, reading: Reading) -> Listing | None:
    """The labels, if they are clear. None if there are neither class folders nor clear rivals."""
    if not rivals:
        return folders
    clear = [r for r in rivals if _are_findings(r.listing) or (r.is_explicit and not folders)]
    # The names may give several readings, as `late murmur` and `murmur`: the first of the fullest.
    clear.sort(key=lambda rival: -len(rival.listing.files))
    clear = [r for n, r in enumerate(clear) if r.where not in (o.where for o in clear[:n])]
    agreed = clear and all(_agree(other.listing, clear[0].listing) for other in clear[1:])
    if agreed and not (folders and _sound_like_classes(folders)):
        listing = clear[0].listing
        listing.headline = f"The labels were taken from {_describe(clear[0])}."
        if folders:
            others = name_some(_classes(folders))
            listing.headline += f" --folder-levels class takes the folders ({others}) instead."
        return listing
    if folders is None:
        return None
    raise AmbiguousError(
        f"{reading.location}: the labels could be its folders ({name_some(_classes(folders))}), or "
        f"be in {' or in '.join(map(_describe, rivals))}. Choose one",
        [*_insisting(folders, reading), *(Reading(reading.location, r.options) for r in rivals)],
    )


def _check_no_other_signs(folders: Listing, data: Folder, reading: Reading) -> None:
    if len(_classes(folders)) > 1 and (signs := signs_of_labels(folders, data)):
        raise AmbiguousError(
            f"{reading.location}: its folders ({name_some(_classes(folders))}) were not taken for "
            f"classes, as {' and '.join(signs)}. List the labels in a CSV with `path` and `label`, "
            "or insist on the folders with --folder-levels",
            _insisting(folders, reading),
        )


def _describe(rival: Rival) -> str:
    return f"{rival.where} ({name_some(_classes(rival.listing), 5)})"


def _are_findings(listing: Listing) -> bool:
    """A lone `AS` or `N` may be someone's initials, and `noise` may mark an altered copy."""
    known = [label for label in _classes(listing) if sounds_like_class(label)]
    has_normal = any(is_normal(word) for label in known for word in words_of(label))
    return has_normal or len(known) > (1 if any(len(label) > 2 for label in known) else 2)


def _manifest_or_folders(
    manifest: Listing, folders: Listing | None, tables: Tables, reading: Reading
) -> Listing:
    used = [table for table in tables.manifests if table in manifest.accounted_for]
    names = name_some(relative_name(table, tables.data.path) for table in used)
    if folders is None or len(_classes(folders)) < 2 or names_columns(reading.options):
        return manifest
    if _labels(manifest) == _labels(folders):
        return manifest  # which may add patients and sources
    if _agree(manifest, folders):
        folders.accounted_for.update(used)
        folders.warnings.append(
            f"The classes are the folders. {names} agrees with them and was not used; to use its "
            "labels and patients, name it as DATA."
        )
        return folders
    shared = set(map(name_key, _classes(manifest))) & set(map(name_key, _classes(folders)))
    if shared or _sound_like_classes(folders) or 2 * len(manifest.files) < len(folders.files):
        raise AmbiguousError(
            f"{reading.location} has two sets of labels: {names} ({name_some(_classes(manifest))}) "
            f"and its folders ({name_some(_classes(folders))}). Choose one",
            [*(Reading(table, reading.options) for table in used), *_insisting(folders, reading)],
        )
    manifest.warnings.append(
        f"The labels are those in {names}, not the folders ({name_some(_classes(folders))}). "
        "--folder-levels class takes the folders."
    )
    return manifest


def names_columns(options: ReadOptions) -> bool:
    columns = (options.label_name, options.patient_column, options.source_column)
    return any((*options.path_column, *columns, options.split_column, options.sheet))


def _may_hold_labels(table: Path, folders: Listing | None, tables: Tables) -> bool:
    """Other labels than the folders', that is."""
    error = tables.errors[table]
    readings = error.readings if isinstance(error, AmbiguousError) else []
    if isinstance(error, NotManifestError):
        likely = error.has_labels
        possible = bool(readings) or "label" in table.stem.lower() or names_columns(tables.options)
    elif isinstance(error, ForeignTableError):  # which may as well be a model, or notes
        likely, possible = error.is_table and bool(_LABEL_TABLE_NAME.search(table.name)), True
    else:  # it could not be read, so there is only its name to go by
        likely, possible = bool(readings or _LABEL_TABLE_NAME.search(table.name)), True
    if folders is None or names_columns(tables.options):
        return likely or possible
    if not (likely or (possible and not _sound_like_classes(folders))):
        return False
    if any(_confirms(other, folders, tables) for other in readings):
        return False
    if any(other.options.patient_pattern == tables.options.patient_pattern for other in readings):
        return True  # it lists the recordings, and divides them otherwise
    # A legend, or a list of patients, that has the folders' own names as its labels.
    text = first_text(table, 1_000_000)
    cells = set(map(name_key, re.split(r"[,;|\t\r\n:]", text)))
    classes = _classes(folders)
    return len(classes) < 2 or not cells.issuperset(map(name_key, classes))


def _confirms(reading: Reading, folders: Listing, tables: Tables) -> bool:
    try:
        return _agree(list_manifest(reading.location, reading.options, tables.data), folders)
    except InputError:
        return False


def _agree(manifest: Listing, folders: Listing) -> bool:
    """Whether they divide the recordings that both list alike, under whatever names."""
    by_folder = _labels(folders)
    pairs = {(f.label, by_folder[f.path]) for f in manifest.files if f.path in by_folder}
    classes = set(map(name_key, _classes(folders)))
    if any(name_key(a) in classes and name_key(a) != name_key(b) for a, b in pairs):
        return False
    if len(pairs) == 1:
        return all(name_key(a) == name_key(b) for a, b in pairs)
    return 0 < len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def _insisting(folders: Listing | None, reading: Reading) -> Iterable[Reading]:
    if folders is None:
        return []
    file = folders.files[0]
    above = file.path.relative_to(folders.root).parts[:-1]
    roles = {file.source: "source", file.patient: "patient", file.split: "split"}
    depth = next((n for n, name in enumerate(above) if name_key(name) == name_key(file.label)), 0)
    levels = "/".join([*(roles.get(name, "skip") for name in above[:depth]), "class"])
    return [Reading(reading.location, replace(reading.options, folder_levels=levels))]


def _labels(listing: Listing) -> dict[Path, str]:
    return {file.path: file.label for file in listing.files}


def _classes(listing: Listing) -> list[str]:
    return sorted({file.label for file in listing.files})


def _sound_like_classes(folders: Listing) -> bool:
    return any(map(sounds_like_class, _classes(folders)))
