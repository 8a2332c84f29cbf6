"""Lists recordings that are sorted into folders, of which one level is the class."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

from pcgsearch.data.files import Folder, portable
from pcgsearch.data.layouts.offers import Offer, offer
from pcgsearch.data.listing import CLASS_FOLDERS, ListedFile, Listing
from pcgsearch.data.options import Reading
from pcgsearch.data.vocabulary import (
    Role,
    is_chest_site,
    is_finding,
    is_normal,
    is_split,
    name_key,
    role_of,
    says_no_label,
    sounds_like_class,
    split_word,
)
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

Names = tuple[str, ...]  # the folders above a file, from the top
Levels = tuple[Role, ...]  # what each of them names
Files = dict[Names, list[Path]]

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


def list_by_levels(folder: Folder, levels: Levels) -> Listing:
    """Lists the recordings as the user says that their folders are arranged."""
    files = _by_folders(folder)
    arranged = dict.fromkeys(files, levels)
    depth = levels.index("class")
    if levels[depth - 1 : depth] == ("source",):
        # unlabelled/site_a/ names a source where site_a/normal/ names a class.
        deep = [names for names in files if len(names) > depth]
        sources = {names[depth - 1] for names in deep}
        for names in deep:
            if says_no_label(names[depth - 1]) and names[depth] in sources:
                arranged[names] = (*levels[: depth - 1], "unlabelled", "source")
    return _list(folder, files, arranged)


def offer_folders(folder: Folder, reading: Reading) -> Offer:
    """Takes each file's class to be its first folder that is not known to be something else."""
    files = _by_folders(folder)
    roles = _guess_roles(files)
    levels = {names: _levels(names, roles) for names in files}
    if (either := _either_level(files, roles, reading)).obstacle:
        return either
    if (listing := _list_edge_impulse(folder, files)) is None:
        if (stranded := _stranded(folder, files, levels, reading)).obstacle:
            return stranded
        listing = _list(folder, files, levels)
        _announce_levels(listing, files, levels)
        _merge_classes_across_splits(listing)
        _advise_on_patients(listing, levels)
    if not listing.files:
        return Offer()
    return offer(listing, "its folders", _with_levels(reading, _levels_of_first(listing)))


def _by_folders(folder: Folder) -> Files:
    files = defaultdict(list)
    for file in folder.audio:
        above = file.relative_to(folder.path).parts[:-1]
        files[tuple(portable(name).strip() for name in above)].append(file)
    return files


def _list(folder: Folder, files: Files, levels: dict[Names, Levels]) -> Listing:
    listing = Listing(CLASS_FOLDERS, folder.path)
    spellings: dict[str, str] = {}
    for names, paths in files.items():
        parts = defaultdict(list)
        for role, name in zip(levels[names], names, strict=False):
            parts[role].append(name)
        label, patient, source, split = (
            "/".join(parts[role]) or None for role in ("class", "patient", "source", "split")
        )
        if label is None or says_no_label(label):
            label = ""
        label = spellings.setdefault(label.casefold(), label)
        for path in paths:
            listing.add(ListedFile(path, label, patient, source, split=split))
    return listing


def _guess_roles(folders: Collection[Names]) -> dict[str, Role]:
    roles = {name: role_of(name) for names in folders for name in names}
    if len(folders) == 1 and [roles[name] for names in folders for name in names] == ["skip"]:
        return dict.fromkeys(roles, "class")  # alone, it cannot be mistaken for a label
    tops = {name for names in folders for name in _candidates(names, roles)[:1]}
    if _are_named_splits(tops):
        roles |= dict.fromkeys(tops, "split")
    while sources := _folders_above_classes(folders, roles):
        roles |= {name: "skip" if is_chest_site(name) else "source" for name in sources}
    return roles


def _candidates(names: Names, roles: dict[str, Role]) -> list[str]:
    return [name for name in names if roles[name] == "class"]


def _are_named_splits(names: Collection[str]) -> bool:
    """Recognises train-clean-100 and dev-other, but not train_a, train_b, test_a and test_b."""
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


def _nesting(
    folders: Collection[Names], roles: dict[str, Role]
) -> tuple[dict[str, set[str]], Counter[str]]:
    """The folders inside each that is taken for a class, and how often each name occurs."""
    inside: dict[str, set[str]] = defaultdict(set)
    for names in folders:
        if "class" in _levels(names, roles):
            inside[_candidates(names, roles)[0]] |= _deeper(names, roles)
    seen = Counter(name for deeper in inside.values() for name in deeper)
    seen.update(name.casefold() for name in inside)
    return inside, seen


def _deeper(names: Names, roles: dict[str, Role]) -> set[str]:
    return {name.casefold() for name in _candidates(names, roles)[1:] if not is_chest_site(name)}


def _folders_above_classes(folders: Collection[Names], roles: dict[str, Role]) -> list[str]:
    """Folders with names of their own, such as a town's, that each hold the classes."""
    inside, seen = _nesting(folders, roles)
    hold_files = {
        _candidates(names, roles)[0]
        for names in folders
        if "class" in _levels(names, roles) and not _deeper(names, roles)
    }
    return [
        top
        for top, deeper in inside.items()
        if top not in hold_files
        and (not sounds_like_class(top) or _is_set_named_after_a_finding(top, deeper))
        and any(is_normal(name) or (sounds_like_class(name) and seen[name] > 1) for name in deeper)
    ]


def _is_set_named_after_a_finding(name: str, inside: Collection[str]) -> bool:
    """Recognises murmur_dataset, which holds normal and murmur."""
    return not is_finding(name) and any(map(is_normal, inside)) and len(inside) > 1


def _either_level(folders: Collection[Names], roles: dict[str, Role], reading: Reading) -> Offer:
    """Finds an obstacle if unknown folders each hold the same unknown folders."""
    inside, seen = _nesting(folders, roles)
    shared = sorted({name for deeper in inside.values() for name in deeper if seen[name] > 1})
    if len(shared) < 2 or any(map(sounds_like_class, inside)):
        return Offer()
    above = _commonest(_levels(names, roles) for names in folders)[:-1]
    return Offer(
        obstacle=f"{reading.location}: the folders {name_some(inside)} each hold "
        f"{name_some(shared)}, so either level could be the classes; choose with --folder-levels",
        readings=[_with_levels(reading, (*above, *r)) for r in (["class"], ["source", "class"])],
    )


def _stranded(folder: Folder, files: Files, levels: dict[Names, Levels], reading: Reading) -> Offer:
    """Finds an obstacle if recordings lie in a fold's or a source's folder, and in no class's."""
    stranded = [names for names, roles in levels.items() if roles and roles[-1] in _DESCRIPTIONS]
    has_classes = any("class" in roles for roles in levels.values())
    # A test folder without labels is usual beside a training folder with them.
    only_splits = all(roles[0] in ("split", "unlabelled") for roles in levels.values() if roles)
    if not stranded or (has_classes and (only_splits or reading.options.skip_bad)):
        return Offer()
    readings = [_with_levels(reading, (*_commonest(levels[n] for n in stranded)[:-1], "class"))]
    advice = "If these folders are the classes, say so with --folder-levels"
    if has_classes:
        readings.insert(0, reading.with_options(skip_bad=True))
        advice = f"--skip-bad leaves them out. {advice}"
    count = counted(sum(len(files[names]) for names in stranded), "recording")
    return Offer(
        obstacle=f"{count} in {folder.path} have no labels: the folders "
        f"{name_some('/'.join(names) for names in stranded)} look like "
        f"{_DESCRIPTIONS[levels[stranded[0]][-1]]}, not classes. Sort the recordings into a "
        f"folder per class, or add a manifest with `path` and `label`. {advice}",
        readings=readings,
    )


def _announce_levels(listing: Listing, files: Files, levels: dict[Names, Levels]) -> None:
    for role in ("source", "patient", "skip"):
        under = [names for names, roles in levels.items() if role in roles and "class" in roles]
        found = dict.fromkeys(
            name
            for names in under
            for name, level in zip(names, levels[names], strict=False)
            if level == role
        )
        if found:
            listing.warn(
                "folder_levels",
                f"The folders {name_some(found)} were read as {_DESCRIPTIONS[role]}, and those "
                "inside them as classes. --folder-levels says otherwise.",
                (path for names in under for path in files[names]),
            )


def _list_edge_impulse(folder: Folder, files: Files) -> Listing | None:
    """An export without info.labels has training/LABEL.NAME.wav and testing/LABEL.NAME.wav."""
    if not set(files) <= {("training",), ("testing",)}:
        return None
    named = [(split, path) for (split,), paths in files.items() for path in paths]
    labels = [portable(path.stem.partition(".")[0]) for _, path in named]
    if not all("." in path.stem for _, path in named) or 2 * len(set(labels)) > len(labels):
        return None
    listing = Listing(CLASS_FOLDERS, folder.path)
    for (split, path), label in zip(named, labels, strict=True):
        listing.add(ListedFile(path, "" if role_of(label) == "unlabelled" else label, split=split))
    listing.warn(
        "labels_from_names",
        "Each label is the start of the file's name, up to the first full stop, as Edge Impulse "
        "exports them.",
        listing.labels(),
    )
    return listing


def _merge_classes_across_splits(listing: Listing) -> None:
    """train_normal and test_normal, or PASCAL's Atraining_normal, are not two classes."""
    parsed = {}
    for label in listing.classes():
        first = re.fullmatch(r"([^\W_]+)[\W_]+(.+)", label)
        last = re.fullmatch(r"(.+)[\W_]([^\W_]+)", label)
        if first and (is_split(first[1]) or re.fullmatch("[AB]training", first[1])):
            parsed[label] = first[2], first[1]
        elif last and is_split(last[2]):
            parsed[label] = last[1], last[2]
    classes = {parsed.get(file.label, [file.label])[0] for file in listing.files}
    if len(classes) == len(listing.classes()):
        return
    listing.warn(
        "merged_classes",
        f"The folders {name_some(sorted(parsed))} were read as parts of the classes "
        f"{name_some(sorted(classes), 6)}. --folder-levels class keeps them apart.",
        listing.paths_of(parsed),
    )
    for index, file in enumerate(listing.files):
        if file.label in parsed:
            label, word = parsed[file.label]
            file = replace(file, split=word) if is_split(word) else replace(file, source=word)
            listing.files[index] = replace(file, label=label)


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


def _levels_of_first(listing: Listing) -> list[str]:
    """The levels down to the first recording's class, as --folder-levels names them."""
    file = listing.files[0]
    above = file.path.relative_to(listing.root).parts[:-1]
    roles = {file.source: "source", file.patient: "patient", file.split: "split"}
    depth = next((n for n, name in enumerate(above) if name_key(name) == name_key(file.label)), 0)
    return [*(roles.get(name, "skip") for name in above[:depth]), "class"]


def _with_levels(reading: Reading, levels: Iterable[str]) -> Reading:
    return reading.with_options(folder_levels="/".join(levels))
