"""Labels in a file beside each recording: Audacity's, Praat's, or a note in text or JSON."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import dropwhile
from pathlib import Path
from typing import Any

from pcgsearch.data.files import Folder, first_bytes, portable
from pcgsearch.data.layouts.offers import Offer, could_be_classes, list_labelled, offer
from pcgsearch.data.listing import LABEL_FILES, Listing
from pcgsearch.data.options import Reading
from pcgsearch.data.vocabulary import (
    LABEL_NAME,
    is_chest_site,
    is_cycle_mark,
    name_key,
    sounds_like_class,
)
from pcgsearch.runtime.decoding import decode_text
from pcgsearch.runtime.errors import InputError

Fields = dict[str, set[str]]  # the texts under each key, column or tier; "" if it has no name
Choice = tuple[tuple[bool, ...], dict[Path, set[str]]]  # a field's evidence, and its texts

_MAX_BYTES = 1_000_000
_NUMBER = re.compile(r"[-+]?[\d.,:]*\d(e[-+]?\d+)?")


def list_by_label_files(folder: Folder, data: Folder, ending: str) -> Listing:
    """`data` holds `folder`, and may hold the label files in a folder of their own."""
    notes = _notes(folder, data, ending)
    if not notes:
        raise InputError(
            f"--label-files {ending}: {data.path} has no files that end so and are named after "
            "its recordings"
        )
    if not (choices := _choices(notes)):
        raise InputError(
            f"--label-files {ending}: found no labels in files such as {min(notes.values())}; "
            "gather them in a table with `path` and `label`"
        )
    return _list(folder, notes, choices[0][1])


def offer_label_files(folder: Folder, data: Folder, reading: Reading) -> Iterator[Offer]:
    for ending in sorted({file.suffix.lower() for file in data.sidecars}):
        notes = _notes(folder, data, ending)
        choices = _choices(notes)
        if choices and could_be_classes(dict(_joined(choices[0][1])), folder):
            listing = _list(folder, notes, choices[0][1])
            is_plain = len(choices) == 1 or choices[0][0] > choices[1][0]
            insisting = reading.with_options(label_files=ending)
            yield offer(listing, f"the {ending} files", insisting, is_explicit=is_plain)


def _list(folder: Folder, notes: dict[Path, Path], texts: dict[Path, set[str]]) -> Listing:
    single = {path: min(found) for path, found in texts.items() if len(found) == 1}
    listing = list_labelled(LABEL_FILES, folder, single)
    listing.accounted_for.update(notes.values())
    for path, label in _joined(texts):
        if path not in single:
            listing.add_problem(
                "several_labels",
                f"{portable(notes[path].name)}: has several labels ({label}); keep one, or save "
                "each part as a recording of its own",
                [path],
            )
    return listing


def _joined(texts: dict[Path, set[str]]) -> Iterator[tuple[Path, str]]:
    return ((path, ", ".join(sorted(found))) for path, found in texts.items())


def _notes(folder: Folder, data: Folder, ending: str) -> dict[Path, Path]:
    """Each recording's file: the one beside it, or else the only one of that name."""
    named = defaultdict(list)
    for file, owner in data.sidecars.items():
        if file.name.casefold().endswith(ending.casefold()):
            named[owner].append(file)
    beside = defaultdict(list)
    for owner, files in named.items():
        for file in files:
            beside[file.parent, owner].append(file)
    namesakes = Counter(path.stem for path in folder.audio)
    notes = {}
    for path in folder.audio:
        elsewhere = named[path.stem] if namesakes[path.stem] == 1 else []
        if len(files := beside[path.parent, path.stem] or elsewhere) == 1:
            notes[path] = files[0]
    return notes


def _choices(notes: dict[Path, Path]) -> list[Choice]:
    """The fields that could be the label, with the evidence for each, the likeliest first."""
    fields: dict[str, dict[Path, set[str]]] = defaultdict(dict)
    for path, note in notes.items():
        for name, texts in _read(note).items():
            if texts := {text for text in texts if name_key(text) and not is_cycle_mark(text)}:
                fields[name][path] = texts
    choices: list[Choice] = []
    for name, by_path in fields.items():
        values = set().union(*by_path.values())
        is_named = bool(LABEL_NAME.search(name_key(name))) or sounds_like_class(name)
        has_findings = any(len(value) > 1 and sounds_like_class(value) for value in values)
        if (is_named or has_findings or not name) and not all(map(is_chest_site, values)):
            choices.append(((len(values) > 1, has_findings, is_named), by_path))
    return sorted(choices, key=lambda choice: choice[0], reverse=True)


def _read(note: Path) -> Fields:
    text = decode_text(first_bytes(note, _MAX_BYTES), "backslashreplace").strip()
    fields: Fields = defaultdict(set)
    for name, value in _pairs(text):
        fields[name].add(value.strip())
    return fields


def _pairs(text: str) -> Iterable[tuple[str, str]]:
    if "ooTextFile" in text[:40]:  # Praat: after a tier's kind and name, every string is a text
        tiers = re.split(r'"(?:Interval|Text)Tier"', text)[1:]
        strings = [re.findall(r'"((?:[^"]|"")*)"', tier) for tier in tiers]
        return [(s[0] if len(tiers) > 1 else "", value) for s in strings for value in s[1:]]
    if text.startswith("<"):
        pairs = re.findall(r"<(\w+)[^<>]*>([^<>]+)</\1>", text)
        return [("" if name == "ANNOTATION_VALUE" else name, value) for name, value in pairs]
    if text.startswith(("{", "[")):
        try:
            return list(_leaves("", json.loads(text, parse_int=str)))
        except (ValueError, RecursionError):
            return []
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    keyed = [re.fullmatch(r"#?\s*([^\W\d][\w ]*?)\s*[:=]\s*(.*)", line) for line in lines]
    if any(keyed):
        return [(match[1], match[2].strip("\"'")) for match in keyed if match]
    separator = next((s for s in "\t;," if lines and s in lines[0]), None)
    rows = [[cell.strip(' "') for cell in line.split(separator)] for line in lines]
    if len(rows) > 1 and separator and not any(map(_NUMBER.fullmatch, rows[0])):
        return [pair for row in rows[1:] for pair in zip(rows[0], row, strict=False)]
    if len(rows) == 1 and len(rows[0]) in (1, 3) and all(map(_NUMBER.fullmatch, rows[0])):
        last = rows[0][-1]
        return [("", last)] if last.lstrip("-").isdecimal() else []  # a class by its number
    # Audacity's start, end and text. A backslash begins a line of frequencies.
    texts = (" ".join(dropwhile(_NUMBER.fullmatch, row)) for row in rows if row[0] != "\\")
    return [("", text) for text in texts]


def _leaves(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str | bool):
        yield name, str(value)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(key, inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(name, inner)
