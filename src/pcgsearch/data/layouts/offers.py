"""What a source of labels, such as the folders or a table, offers to the rules that choose."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

from pcgsearch.data.files import Folder, portable
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.options import Reading
from pcgsearch.data.vocabulary import (
    is_normal,
    name_key,
    role_of,
    says_no_label,
    sounds_like_class,
    words_of,
)
from pcgsearch.data.wording import name_some

_MAX_CLASSES = 20


class Evidence(IntEnum):
    """How much suggests that a source holds the labels."""

    NONE = 0
    WEAK = 1  # a class is a heart-sound term, or a table that was not read could be the labels
    STRONG = 2  # the classes are clearly findings, or such a table probably is the labels


@dataclass(frozen=True)
class Offer:
    """A listing, or the obstacle to one. With neither, the source has nothing to offer."""

    listing: Listing | None = None
    obstacle: str = ""
    readings: Sequence[Reading] = ()  # which insist on the listing, or may get round the obstacle
    evidence: Evidence = Evidence.NONE
    where: str = ""  # such as "the file names"
    is_explicit: bool = False  # made to hold labels, whatever its words or faults

    @property
    def exists(self) -> bool:
        return bool(self.listing or self.obstacle)

    @cached_property
    def labels(self) -> dict[Path, str]:
        return self.listing.labels() if self.listing else {}

    @cached_property
    def classes(self) -> list[str]:
        return sorted(set(self.labels.values()))

    def describe(self, most: int = 5) -> str:
        return f"{self.where} ({name_some(self.classes, most)})"

    def shared_classes(self, other: "Offer") -> set[str]:
        return set(map(name_key, self.classes)) & set(map(name_key, other.classes))

    def agrees_with(self, other: "Offer") -> bool:
        """Whether they divide the recordings that both list alike, under whatever names."""
        pairs = {(own, other.labels[p]) for p, own in self.labels.items() if p in other.labels}
        classes = set(map(name_key, other.classes))
        if any(name_key(a) in classes and name_key(a) != name_key(b) for a, b in pairs):
            return False
        if len(pairs) == 1:
            return all(name_key(a) == name_key(b) for a, b in pairs)
        return 0 < len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def offer(listing: Listing, where: str, *readings: Reading, is_explicit: bool = False) -> Offer:
    """Offers a listing, with the names of its classes as the evidence."""
    terms = list(filter(sounds_like_class, listing.classes()))
    has_normal = any(is_normal(word) for term in terms for word in words_of(term))
    # A lone `AS` or `N` may be someone's initials, and `noise` may mark an altered copy.
    enough = 2 if any(len(term) > 2 for term in terms) else 3
    if has_normal or len(terms) >= enough:
        evidence = Evidence.STRONG
    else:
        evidence = Evidence.WEAK if terms else Evidence.NONE
    return Offer(listing, "", readings, evidence, where, is_explicit)


def list_labelled(layout: str, folder: Folder, labels: Mapping[Path, str]) -> Listing:
    """Lists recordings that each have their own label. Folders may name patients and the like."""
    listing = Listing(layout, folder.path)
    spellings = listing.one_spelling(list(labels.items()), "labels")
    for path in folder.audio:
        above = map(portable, path.relative_to(folder.path).parts[:-1])
        roles = {role_of(name): name for name in above}
        patient, source, split = roles.get("patient"), roles.get("source"), roles.get("split")
        has_label = path in labels and "unlabelled" not in roles and not says_no_label(labels[path])
        label = spellings[labels[path]] if has_label else ""
        listing.add(ListedFile(path, label, patient, source, split=split))
    return listing


def could_be_classes(labels: Mapping[Path, str], folder: Folder) -> bool:
    """Whether most recordings have one of a few values that recur."""
    counts = Counter(label.casefold() for label in labels.values())
    recurs = 1 < len(counts) <= min(_MAX_CLASSES, len(labels) / 2)
    return recurs and 2 * len(labels) > len(folder.audio)
