"""Lists recordings that are sorted into folders, of which one level is the class."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

from pcgsearch.data.files import Folder, portable
from pcgsearch.data.listing import CLASS_FOLDERS, ListedFile, Listing
from pcgsearch.data.options import AmbiguousError, Reading
from pcgsearch.data.vocabulary import (
    Role,
    is_chest_site,
    is_finding,
    is_normal,
    is_split,
    role_of,
    says_no_label,
    sounds_like_class,
    split_word,
)
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

Names = tuple[str, ...]  # the folders above a file, from the top
Levels = tuple[Role, ...]  # what each of them names

_DESCRIPTIONS = {
    "source": "sources",
    "patient": "patients",
    "split": "splits",
    "skip": "mere packaging",
}


def parse_levels(text: str) -> Levels:
    levels = re.split("[/,]", text.strip("/").lower())
    if levels.count("class") != 1 or not set(levels) <= {"class", *_DESCRIPTIONS}:
        raise InputError(
            f"--folder-levels cannot be {text!r}: name each level as source, patient, split or "
            "skip, and one as class, such as source/class"
        )
    return cast(Levels, tuple(levels))


def list_class_folders(folder: Folder, reading: Reading) -> Listing:
    """The listing has no files if no folder is a class."""
    options = reading.options
    files: dict[Names, list[Path]] = defaultdict(list)
    for file in folder.audio:
        above = file.relative_to(folder.path).parts[:-1]
        files[tuple(portable(name).strip() for name in above)].append(file)
    listing = Listing(CLASS_FOLDERS, folder.path)
    if options.folder_levels is not None:
        levels = dict.fromkeys(files, parse_levels(options.folder_levels))
    else:
        levels = _guess_levels(files, reading)
        if _add_edge_impulse(listing, files):
            return listing
        _check_classes_found(listing, files, levels, reading)
        _announce_levels(listing, levels)
    spellings: dict[str, str] = {}
    for names, paths in files.items():
        parts = defaultdict(list)
        for role, name in zip(levels[names], names, strict=False):
            parts[role].append(name)
        label, patient, source, split = (
            "/".join(parts[role]) or None for role in ("class", "patient", "source", "split")
        )
        if label and not says_no_label(label):
            label = spellings.setdefault(label.casefold(), label)
            listing.files += [ListedFile(p, label, patient, source, split=split) for p in paths]
        else:
            listing.unlabelled += [ListedFile(p, "", patient, source, split=split) for p in paths]
    if options.folder_levels is None:
        _merge_classes_across_splits(listing)
        _advise_on_patients(listing, levels)
    return listing


def _guess_levels(folders: Collection[Names], reading: Reading) -> dict[Names, Levels]:
    """Each file's class is its first folder that is not known to be something else."""
    roles = {name: role_of(name) for names in folders for name in names}
    if len(folders) == 1 and [roles[name] for names in folders for name in names] == ["skip"]:
        return dict.fromkeys(folders, ("class",))  # alone, it cannot be mistaken for a label
    tops = {name for names in folders for name in _candidates(names, roles)[:1]}
    if _are_named_splits(tops):
        roles |= dict.fromkeys(tops, "split")
    while sources := _folders_above_classes(folders, roles, reading):
        roles |= {name: "skip" if is_chest_site(name) else "source" for name in sources}
    return {names: _levels(names, roles) for names in folders}


def _candidates(names: Names, roles: dict[str, Role]) -> list[str]:
    return [name for name in names if roles[name] == "class"]


def _are_named_splits(names: Collection[str]) -> bool:
    """Such as train-clean-100 and dev-other, but not train_a, train_b, test_a and test_b."""
    words = [split_word(name) or "" for name in names]
    if not all(words) or len(set(words)) < 2 or any(map(sounds_like_class, names)):
        return False
    rests = [name.casefold().replace(word, "") for name, word in zip(names, words, strict=True)]
    return len(set(rests)) in (1, len(rests))


def _levels(names: Names, roles: dict[str, Role]) -> Levels:
    levels: list[Role] = []
    for name in names:
        levels.append(roles[name])
        if levels[-1] in ("class", "unlabelled"):
            break
    return tuple(levels)


def _folders_above_classes(
    folders: Collection[Names], roles: dict[str, Role], reading: Reading
) -> list[str]:
    """Folders with names of their own, such as a town's, that each hold the classes."""
    inside: dict[str, set[str]] = defaultdict(set)
    hold_files = set()
    for names in folders:
        candidates = _candidates(names, roles)
        if candidates and "class" in _levels(names, roles):
            deeper = {name.casefold() for name in candidates[1:] if not is_chest_site(name)}
            inside[candidates[0]] |= deeper
            hold_files |= set() if deeper else {candidates[0]}
    seen = Counter(name for deeper in inside.values() for name in deeper)
    seen.update(name.casefold() for name in inside)
    sources = [
        top
        for top, deeper in inside.items()
        if top not in hold_files
        and (not sounds_like_class(top) or _is_set_named_after_a_finding(top, deeper))
        and any(is_normal(name) or (sounds_like_class(name) and seen[name] > 1) for name in deeper)
    ]
    shared = sorted({name for deeper in inside.values() for name in deeper if seen[name] > 1})
    if not sources and len(shared) > 1 and not any(map(sounds_like_class, inside)):
        above = _commonest(_levels(names, roles) for names in folders)[:-1]
        raise AmbiguousError(
            f"{reading.location}: the folders {name_some(inside)} each hold {name_some(shared)}, "
            "so either level could be the classes; choose with --folder-levels",
            [_with_levels(reading, (*above, *rest)) for rest in (["class"], ["source", "class"])],
        )
    return sources


def _is_set_named_after_a_finding(name: str, inside: Collection[str]) -> bool:
    """Such as murmur_dataset, which holds normal and murmur."""
    return not is_finding(name) and any(map(is_normal, inside)) and len(inside) > 1


def _check_classes_found(
    listing: Listing, files: dict[Names, list[Path]], levels: dict[Names, Levels], reading: Reading
) -> None:
    """Recordings in a fold's or a source's folder have no label, unless that is the class."""
    stranded = [names for names, roles in levels.items() if roles and roles[-1] in _DESCRIPTIONS]
    has_classes = any("class" in roles for roles in levels.values())
    # A test folder without labels is usual beside a training folder with them.
    only_splits = all(roles[0] in ("split", "unlabelled") for roles in levels.values() if roles)
    if not stranded or (has_classes and (only_splits or reading.options.skip_bad)):
        return
    readings = [_with_levels(reading, (*_commonest(levels[n] for n in stranded)[:-1], "class"))]
    if has_classes:
        readings.insert(0, Reading(reading.location, replace(reading.options, skip_bad=True)))
    count = counted(sum(len(files[names]) for names in stranded), "recording")
    raise AmbiguousError(
        f"{count} in {listing.root} have no labels: the folders "
        f"{name_some('/'.join(names) for names in stranded)} look like "
        f"{_DESCRIPTIONS[levels[stranded[0]][-1]]}, not classes. Sort the recordings into a "
        "folder per class, or add a manifest with `path` and `label`. "
        f"{'--skip-bad leaves them out. ' * has_classes}"
        "If these folders are the classes, say so with --folder-levels",
        readings,
    )


def _announce_levels(listing: Listing, levels: dict[Names, Levels]) -> None:
    for role in ("source", "patient", "skip"):
        found = {
            name: None
            for names, roles in levels.items()
            for name, level in zip(names, roles, strict=False)
            if level == role and "class" in roles
        }
        if found:
            listing.warnings.append(
                f"The folders {name_some(found)} were read as {_DESCRIPTIONS[role]}, and those "
                "inside them as classes. --folder-levels says otherwise."
            )


def _add_edge_impulse(listing: Listing, files: dict[Names, list[Path]]) -> bool:
    """An export without info.labels has training/LABEL.NAME.wav and testing/LABEL.NAME.wav."""
    if not set(files) <= {("training",), ("testing",)}:
        return False
    named = [(split, path) for (split,), paths in files.items() for path in paths]
    labels = [portable(path.stem.partition(".")[0]) for _, path in named]
    if not all("." in path.stem for _, path in named) or 2 * len(set(labels)) > len(labels):
        return False
    for (split, path), label in zip(named, labels, strict=True):
        if role_of(label) != "unlabelled":
            listing.files.append(ListedFile(path, label, split=split))
        else:
            listing.unlabelled.append(ListedFile(path, "", split=split))
    listing.warnings.append(
        "Each label is the start of the file's name, up to the first full stop, as Edge Impulse "
        "exports them."
    )
    return True


def _merge_classes_across_splits(listing: Listing) -> None:
    """train_normal and test_normal, or PASCAL's Atraining_normal, are not two classes."""
    parsed = {}
    for label in {file.label for file in listing.files}:
        first = re.fullmatch(r"([^\W_]+)[\W_]+(.+)", label)
        last = re.fullmatch(r"(.+)[\W_]([^\W_]+)", label)
        if first and (is_split(first[1]) or re.fullmatch("[AB]training", first[1])):
            parsed[label] = first[2], first[1]
        elif last and is_split(last[2]):
            parsed[label] = last[1], last[2]
    classes = {parsed.get(file.label, [file.label])[0] for file in listing.files}
    if len(classes) == len({file.label for file in listing.files}):
        return
    for index, file in enumerate(listing.files):
        if file.label in parsed:
            label, word = parsed[file.label]
            file = replace(file, split=word) if is_split(word) else replace(file, source=word)
            listing.files[index] = replace(file, label=label)
    listing.warnings.append(
        f"The folders {name_some(sorted(parsed))} were read as parts of the classes "
        f"{name_some(sorted(classes), 6)}. --folder-levels class keeps them apart."
    )


def _advise_on_patients(listing: Listing, levels: dict[Names, Levels]) -> None:
    below = [
        roles
        for names, roles in levels.items()
        if "class" in roles and len(names) > len(roles) and role_of(names[len(roles)]) == "patient"
    ]
    if below:
        listing.patient_advice = (
            "If the folders inside the classes are patients, add --folder-levels "
            f"{'/'.join(_commonest(below))}/patient."
        )


def _commonest(levels: Iterable[Levels]) -> Levels:
    return Counter(levels).most_common(1)[0][0]


def _with_levels(reading: Reading, levels: Iterable[str]) -> Reading:
    return Reading(reading.location, replace(reading.options, folder_levels="/".join(levels)))
