"""Warns of classes that are right in some data sets, and a mistake in others."""

import re
from collections import defaultdict
from dataclasses import replace

from pcgsearch.data.files import relative_name
from pcgsearch.data.findings import list_like
from pcgsearch.data.listing import CLASS_FOLDERS, MANIFEST, OWN_LAYOUTS, Listing
from pcgsearch.data.options import Reading, ReadOptions, as_line
from pcgsearch.data.vocabulary import (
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

_COPY = re.compile(r"([\W_]+copy)?( ?\(\d+\))?$", re.I)  # as file managers name one


def question_classes(listing: Listing, options: ReadOptions) -> None:
    labels = sorted({file.label for file in listing.files})
    if listing.layout == CLASS_FOLDERS:
        if options.folder_levels is None:
            _question_evidence(listing, labels)
        _question_folders(listing, labels)
    elif listing.layout in OWN_LAYOUTS:
        _question_labels(listing, labels)


def question_lists(listing: Listing, reading: Reading) -> None:
    if lists := list_like(file.label for file in listing.files):
        findings = as_line([listing.label_column])
        options = replace(reading.options, label_column=None, findings=findings)
        listing.warnings.append(
            f"Labels such as {name_some(map(repr, lists))} look like lists, and each is read as a "
            "class of its own. To learn each finding, use --findings: "
            + Reading(reading.location, options).command()
        )


def _question_evidence(listing: Listing, labels: list[str]) -> None:
    strange = [label for label in labels if not sounds_like_class(label)]
    if strange == labels:
        listing.headline = (
            f"The classes are the folders {name_some(labels, 5)}, though none is a known "
            "heart-sound term: check that they are your labels."
        )
    elif len(strange) == 1 and len(labels) > 2 and not _among(strange, (*VAGUE_LABELS, "none")):
        listing.warnings.append(
            f"The folder {strange[0]} is read as a class, and is the only one that is not a known "
            "heart-sound term. If its recordings have no label, rename it to `unlabelled`."
        )


def _question_folders(listing: Listing, labels: list[str]) -> None:
    doubtful = (*VAGUE_LABELS, "none") if any(map(is_normal, labels)) else VAGUE_LABELS
    if vague := _among(labels, doubtful):
        listing.warnings.append(
            f"The folder {name_some(vague)} is read as a class. If it holds recordings that have "
            "no label, rename it to `unlabelled`."
        )
    if len(labels) > 1 and all(map(is_chest_site, labels)):
        listing.warnings.append(
            f"The folders {name_some(labels, 4)} are read as classes. If they are places on the "
            "chest, give the labels in a manifest."
        )
    classes = {name_key(label): label for label in labels if sounds_like_class(label)}
    misfiled = [
        relative_name(file.path, listing.root)
        for file in listing.files
        if (named := classes.keys() & words_of(file.path.stem))
        and any(len(word) > 2 for word in named)
        and not named.intersection([name_key(file.label), *words_of(file.label)])
    ]
    if misfiled:
        listing.warnings.append(
            "The folders' labels are used, though these names give another class: "
            f"{name_some(misfiled)}. --label-pattern takes the labels from the names."
        )
    alike = defaultdict(list)
    for label in labels:
        alike[re.sub(r"[ _-]+(?=.)", "", _COPY.sub("", label).casefold())].append(label)
    if twins := [" and ".join(names) for names in alike.values() if len(names) > 1]:
        listing.warnings.append(
            f"The folders {name_some(twins)} are read as separate classes. If they are one, move "
            "their recordings into one folder."
        )


def _question_labels(listing: Listing, labels: list[str]) -> None:
    missing = _among(labels, MISSING_LABELS)
    if {"-1", "0", "1"} <= set(labels):  # as Hugging Face marks a test part without labels
        missing.append("-1")
    if missing:
        listing.warnings.append(
            f"The label {name_some(map(repr, missing))} is read as a class. If it stands for no "
            "label, remove those rows."
        )
    classes = {label.casefold() for label in labels if not label.isdecimal()}
    misfiled = [
        f"{relative_name(file.path, listing.root)} is {file.label}"
        for file in listing.files
        if (folder := file.path.parent.name.casefold()) in classes
        and folder != file.label.casefold()
    ]
    if misfiled and listing.layout == MANIFEST:
        listing.warnings.append(
            f"The manifest's labels are used, though it puts {counted(len(misfiled), 'recording')} "
            f"in another class than the folder does: {name_some(misfiled)}."
        )


def _among(labels: list[str], keys: tuple[str, ...]) -> list[str]:
    return [label for label in labels if name_key(label) in keys or role_of(label) == "unlabelled"]
