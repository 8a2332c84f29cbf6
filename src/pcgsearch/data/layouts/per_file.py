"""Lists recordings that each have a label of their own, whatever folders they lie in."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pcgsearch.data.files import Folder, portable
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.manifests.values import one_spelling
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.vocabulary import role_of, says_no_label

_MAX_CLASSES = 20


class Rival(NamedTuple):
    """Something other than the folders that could hold the labels."""

    listing: Listing
    where: str  # "the file names"
    options: ReadOptions  # which choose it
    is_explicit: bool = False  # made to hold labels, whatever the words are


def list_labelled(layout: str, folder: Folder, labels: Mapping[Path, str]) -> Listing:
    """The folders above a recording may still name its patient, source and split."""
    listing = Listing(layout, folder.path)
    spellings = one_spelling(labels.values(), "labels", listing)
    for path in folder.audio:
        above = map(portable, path.relative_to(folder.path).parts[:-1])
        roles = {role_of(name): name for name in above}
        file = ListedFile(
            path, "", roles.get("patient"), roles.get("source"), split=roles.get("split")
        )
        if path in labels and "unlabelled" not in roles and not says_no_label(labels[path]):
            listing.files.append(replace(file, label=spellings[labels[path]]))
        else:
            listing.unlabelled.append(file)
    return listing


def could_be_classes(labels: Mapping[Path, str], folder: Folder) -> bool:
    """Whether most recordings have one of a few values that recur."""
    counts = Counter(label.casefold() for label in labels.values())
    recurs = 1 < len(counts) <= min(_MAX_CLASSES, len(labels) / 2)
    return recurs and 2 * len(labels) > len(folder.audio)
