"""Signs that the labels are not the folders, where they cannot be read from anything else."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, SPREADSHEETS, Folder, first_text, name_files
from pcgsearch.data.listing import Listing
from pcgsearch.data.vocabulary import is_cycle_mark, is_diagnosis, words_of
from pcgsearch.data.wording import name_some

_MAX_TABLES = 3  # more files that cannot be read are recordings in another format


def signs_of_labels(folders: Listing, data: Folder) -> list[str]:
    labels = folders.labels()
    signs = []
    if words := _across_folders(labels, {path: _findings([path.stem]) for path in labels}, True):
        signs.append(f"some file names say {name_some(words)}")
    if words := _across_folders(labels, _in_notes(labels, data), False):
        signs.append(f"the files beside some recordings say {name_some(words)}")
    inside = {parent for path in labels for parent in path.parents}.difference(
        [folders.root, *folders.root.parents]
    )
    closed = [
        file
        for file in (*data.not_readable, *data.absent)
        if file.parent not in inside
        and (file.suffix.lower() not in ARCHIVES or file.stem.lower().endswith(SPREADSHEETS))
    ]
    if 0 < len(closed) <= _MAX_TABLES:
        names = name_files(closed, data.path)
        signs.append(f"{names} cannot be read and may hold the labels")
    return signs


def _findings(texts: Iterable[str]) -> set[str]:
    words = {word for text in texts for word in words_of(text)}
    return {word for word in words if is_diagnosis(word) and not is_cycle_mark(word)}


def _in_notes(labels: dict[Path, str], data: Folder) -> dict[Path, set[str]]:
    """The findings in a recording's own notes, and in a note that many folders have."""
    places = {path.parent for path in labels}
    others = [file for file in data.files if file.parent in places and file not in labels]
    counts = Counter(file.name for file in others)
    notes = defaultdict(list)
    for file, owner in data.sidecars.items():
        notes[owner].append(file)
    for file in (file for file in others if counts[file.name] > 2 and file not in data.sidecars):
        notes[str(file.parent)].append(file)
    found = {
        owner: _findings(first_text(file, 10_000) for file in files)
        for owner, files in notes.items()
    }
    return {p: found.get(p.stem, set()) | found.get(str(p.parent), set()) for p in labels}


def _across_folders(labels: dict[Path, str], words: dict[Path, set[str]], split: bool) -> list[str]:
    """The words that some recordings have, in several folders; if `split`, not all of those."""
    sizes = Counter(labels.values())
    holders: dict[str, Counter[str]] = defaultdict(Counter)
    for path, found in words.items():
        for word in found:
            holders[word][labels[path]] += 1
    return sorted(
        word
        for word, counts in holders.items()
        if len(counts) > 1
        and counts.total() < (sum(sizes[label] for label in counts) if split else len(labels))
    )
