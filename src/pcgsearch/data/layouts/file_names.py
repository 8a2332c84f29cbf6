"""Labels that are a word in each recording's name, as in normal_07.wav."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pcgsearch.data.files import Folder, portable
from pcgsearch.data.layouts.offers import Offer, could_be_classes, list_labelled, offer
from pcgsearch.data.listing import FILE_NAMES, Listing
from pcgsearch.data.options import Reading, name_finder
from pcgsearch.data.vocabulary import is_chest_site, is_normal, role_of, sounds_like_class, words_of
from pcgsearch.runtime.errors import InputError

_PHRASE = re.compile(r"[^\W\d_]+(?:[ _-]+[^\W\d_]+)*")  # the words between two numbers
_PLACES = 4


def list_by_pattern(folder: Folder, pattern: str) -> Listing:
    labels = _find(folder, pattern)
    if not labels:
        raise InputError(
            f"--label-pattern {pattern} finds no label in the names in {folder.path}. Its first "
            "group is the label: '^([^_]+)_' finds normal in normal_07.wav"
        )
    return list_labelled(FILE_NAMES, folder, labels)


def offer_file_names(folder: Folder, data: Folder, reading: Reading) -> Iterator[Offer]:
    """Makes an offer for each way in which recurring words divide the recordings."""
    seen: list[set[frozenset[Path]]] = []
    for pattern in _patterns(folder):
        labels = _find(folder, pattern)
        if not could_be_classes(labels, folder) or _says_something_else(labels):
            continue
        members = defaultdict(set)
        for path, label in labels.items():
            members[label.casefold()].add(path)
        if (division := set(map(frozenset, members.values()))) not in seen:
            seen.append(division)
            listing = list_labelled(FILE_NAMES, folder, labels)
            yield offer(listing, "the file names", reading.with_options(label_pattern=pattern))


def _find(folder: Folder, pattern: str) -> dict[Path, str]:
    label_in = name_finder("label_pattern", pattern)
    found = {path: label_in(portable(path.stem)) for path in folder.audio}
    return {path: label for path, label in found.items() if label.strip()}


def _patterns(folder: Folder) -> Iterator[str]:
    """Patterns for the phrases, and then the words, at each place from either end."""
    names = [list(map(words_of, _PHRASE.findall(portable(path.stem)))) for path in folder.audio]
    words = [[word for phrase in name for word in phrase] for name in names]
    everywhere = set.intersection(*(set(name) for name in words))
    # A finding may stand anywhere, and has its neighbours with it, as in `late murmur`.
    findings = _findings(names, everywhere)
    if len(set(findings)) < 2:  # murmur and no_murmur
        findings = _findings(names, {w for w in everywhere if not sounds_like_class(w)})
    qualified = sum(" " in f and any(map(is_normal, f.split())) for f in findings)
    if qualified > sum(map(is_normal, findings)):
        # The neighbours of `normal` do not qualify it, so they are something else.
        findings = _findings(
            names, everywhere | {w for n in words for w in n if not sounds_like_class(w)}
        )
    choices = [findings]
    for place in (*range(_PLACES), *range(-1, -_PLACES, -1)):
        if all(-len(name) <= place < len(name) for name in words):
            choices.append([name[place] for name in words])
    for choice in choices:
        values = sorted({value.casefold() for value in choice}, key=lambda v: (-len(v), v))
        if 1 < len(values) <= len(names) / 2:
            options = "|".join(value.replace(" ", "[ _-]?") for value in values)
            plain = f"(?i)({options})"
            whole = rf"(?i)(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))({options})(?-i:(?![a-z]))"
            yield plain if _find(folder, plain) == _find(folder, whole) else whole
    # A class by its number, counted from 0.
    for pattern in (r"(?<!\d)(\d)\D*$", r"^\D*(\d)(?!\d)"):
        if set(_find(folder, pattern).values()) in ({"0", "1"}, {"0", "1", "2"}):
            yield pattern


def _findings(names: list[list[list[str]]], ignored: set[str]) -> list[str]:
    """Each phrase that holds a finding, without the `ignored` words at its ends."""
    found = []
    for phrase in (phrase for name in names for phrase in name):
        kept = [n for n, w in enumerate(phrase) if w not in ignored and not _is_background(w)]
        if any(sounds_like_class(phrase[n]) for n in kept):
            found.append(" ".join(phrase[kept[0] : kept[-1] + 1]))
    return found


def _is_background(word: str) -> bool:
    return is_chest_site(word) or role_of(word) not in ("class", "unlabelled")


def _says_something_else(labels: dict[Path, str]) -> bool:
    """Whether they name a place on the chest, or a take: p1_sitting.wav beside p1_lying.wav."""
    values = {label.casefold() for label in labels.values()}
    if any(map(sounds_like_class, values)):
        return False
    if any(map(_is_background, values)):
        return True
    if any(len(value) < 2 and value.isascii() for value in values):
        # A letter or a digit is a label only if the rest of each name does without it.
        marks = "|".join(map(re.escape, values))
        mark = re.compile(rf"(?<!\d)({marks})(?!\d)" if min(values).isdecimal() else marks, re.I)
        rests = {mark.sub("", portable(path.stem), count=1) for path in labels}
        lasts = {mark.sub("", portable(path.stem)[::-1], count=1) for path in labels}
        if min(len(rests), len(lasts)) < 0.8 * len(labels):
            return True
    before = [(p.parent, portable(p.stem).partition(label)[0]) for p, label in labels.items()]
    numbered = [start for start in before if re.search(r"\d", start[1])]
    return len(set(numbered)) < 0.75 * len(numbered)
