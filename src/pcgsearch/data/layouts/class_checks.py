"""Warns of classes that are right in some data sets, and a mistake in others."""

import re
from collections import defaultdict
from itertools import chain

from pcgsearch.data.files import relative_name
from pcgsearch.data.findings import list_like
from pcgsearch.data.listing import CLASS_FOLDERS, MANIFEST, OWN_LAYOUTS, Listing
from pcgsearch.data.options import Reading, as_line
from pcgsearch.data.vocabulary import (
    ERROR_CELL,
    MISSING_LABELS,
    VAGUE_LABELS,
    is_chest_site,
    is_normal,
    name_key,
    role_of,
    sounds_like_class,
    words_of,
)
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.notices import Notice

_COPY = re.compile(r"([\W_]+copy)?( ?\(\d+\))?$", re.I)  # as file managers name one


def check_classes(listing: Listing, reading: Reading) -> None:
    labels = listing.classes()
    if listing.layout == CLASS_FOLDERS:
        if reading.options.folder_levels is None:
            _check_terms(listing, labels)
        doubtful = (*VAGUE_LABELS, "none") if any(map(is_normal, labels)) else VAGUE_LABELS
        _warn_of_vague(listing, _among(labels, doubtful), "folder", "rename it to `unlabelled`")
        _check_chest_sites(listing, labels)
        _check_against_names(listing, labels)
        _check_twins(listing, labels)
    elif listing.layout in OWN_LAYOUTS:
        missing = _among(labels, MISSING_LABELS)
        missing += [one for one in labels if ERROR_CELL.fullmatch(one) and one not in missing]
        if {"-1", "0", "1"} <= set(labels):  # as Hugging Face marks a test part without labels
            missing.append("-1")
        _warn_of_vague(listing, missing, "label", "remove those rows")
    if listing.layout == MANIFEST:
        _check_against_folders(listing, labels)
    _check_lists(listing, labels, reading)


def _check_terms(listing: Listing, labels: list[str]) -> None:
    strange = [label for label in labels if not sounds_like_class(label)]
    if strange == labels:
        text = (
            f"The classes are the folders {name_some(labels, 5)}, though none is a known "
            "heart-sound term: check that they are your labels."
        )
        listing.headline = Notice("unknown_classes", text, "grave", map(str, listing.labels()))
    elif len(strange) == 1 and len(labels) > 2 and not _among(strange, (*VAGUE_LABELS, "none")):
        text = (
            f"The folder {strange[0]} is read as a class, and is the only one that is not a known "
            "heart-sound term. If its recordings have no label, rename it to `unlabelled`."
        )
        listing.warn("unknown_class", text, listing.paths_of(strange), "grave")


def _warn_of_vague(listing: Listing, vague: list[str], kind: str, advice: str) -> None:
    if vague:
        names = name_some(vague if kind == "folder" else map(repr, vague))
        text = f"The {kind} {names} is read as a class. If it stands for no label, {advice}."
        listing.warn("vague_class", text, listing.paths_of(vague), "grave")


def _check_chest_sites(listing: Listing, labels: list[str]) -> None:
    if len(labels) > 1 and all(map(is_chest_site, labels)):
        text = (
            f"The folders {name_some(labels, 4)} are read as classes. If they are places on the "
            "chest, give the labels in a manifest."
        )
        listing.warn("chest_sites_as_classes", text, listing.labels(), "grave")


def _check_against_names(listing: Listing, labels: list[str]) -> None:
    classes = {name_key(label) for label in labels if sounds_like_class(label)}
    misfiled = [
        file.path
        for file in listing.files
        if (named := classes.intersection(words_of(file.path.stem)))
        and any(len(word) > 2 for word in named)
        and not named.intersection([name_key(file.label), *words_of(file.label)])
    ]
    if misfiled:
        names = name_some(relative_name(path, listing.root) for path in misfiled)
        text = (
            f"The folders' labels are used, though these names give another class: {names}. "
            "--label-pattern takes the labels from the names."
        )
        listing.warn("names_give_other_class", text, misfiled)


def _check_twins(listing: Listing, labels: list[str]) -> None:
    alike = defaultdict(list)
    for label in labels:
        alike[re.sub(r"[ _-]+(?=.)", "", _COPY.sub("", label).casefold())].append(label)
    if twins := [names for names in alike.values() if len(names) > 1]:
        text = (
            f"The folders {name_some(map(' and '.join, twins))} are read as separate classes. If "
            "they are one, move their recordings into one folder."
        )
        listing.warn("twin_classes", text, listing.paths_of(chain(*twins)), "grave")


def _check_against_folders(listing: Listing, labels: list[str]) -> None:
    classes = {label.casefold() for label in labels if not label.isdecimal()}
    misfiled = {
        file.path: f"{relative_name(file.path, listing.root)} is {file.label}"
        for file in listing.files
        if (folder := file.path.parent.name.casefold()) in classes
        and folder != file.label.casefold()
    }
    if misfiled:
        text = (
            f"The manifest's labels are used, though it puts {counted(len(misfiled), 'recording')} "
            f"in another class than the folder does: {name_some(misfiled.values())}."
        )
        listing.warn("folders_give_other_class", text, misfiled)


def _check_lists(listing: Listing, labels: list[str], reading: Reading) -> None:
    if lists := list_like(labels):
        better = reading.with_options(label_column=None, findings=as_line([listing.label_column]))
        text = (
            f"Labels such as {name_some(map(repr, lists))} look like lists, and each is read as a "
            f"class of its own. To learn each finding, use --findings: {better.command()}"
        )
        listing.warn("lists_as_classes", text, listing.paths_of(lists), "grave")


def _among(labels: list[str], keys: tuple[str, ...]) -> list[str]:
    return [label for label in labels if name_key(label) in keys or role_of(label) == "unlabelled"]
