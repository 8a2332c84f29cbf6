"""The user's own test part, from a split column or from split folders."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pcgsearch.data.dataset import Recording
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.vocabulary import is_split, is_test_split, role_of
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice

LEAKING = "leaking"  # the code of the warning about recordings that are left out of training


def find_test_part(
    files: Mapping[str, ListedFile], listing: Listing, options: ReadOptions
) -> set[str]:
    """The names of the recordings that the options hold out; none unless they ask for it."""
    splits = _splits(files)
    values = sorted(set(filter(None, splits.values())))
    wanted = options.test_split
    if wanted is None and options.split_column is None:
        return set()
    if wanted is None and (wanted := _likely_test(values)) is None:
        raise InputError(
            f"--split-column {options.split_column} holds {name_some(values, 10) or 'nothing'}; "
            "say which is the test part with --test-split"
        )
    key = wanted.casefold()
    test = {name for name, split in splits.items() if split and split.casefold() == key}
    test = test or {name for name in files if key in name.casefold().split("/")[:-1]}
    if not test:
        has = f"its splits are {name_some(values, 10)}" if values else "it has no split column"
        raise InputError(
            f"--test-split {wanted}: {listing.root} has no labelled recordings in a split or "
            f"folder of that name; {has}. --split-column names another column"
        )
    return test


def hold_out(
    recordings: Sequence[Recording], test: set[str]
) -> tuple[list[Recording], list[Notice]]:
    """Marks the test part, and leaves out the other recordings of its patients and near-copies."""
    leaking = _leaking(recordings, test)
    names = dict.fromkeys(recording.name for recording in leaking)
    kept = [replace(r, held_out=r.name in test) for r in recordings if r.name not in names]
    if not leaking:
        return kept, []
    text = (
        f"{_on_both_sides(leaking)} The test part is kept as it is, and "
        f"{counted(len(names), 'recording')} left out of training: {name_some(names, 10)}."
    )
    return kept, [Notice(LEAKING, text, files=names)]


def describe_unused_split(
    files: Mapping[str, ListedFile], recordings: Sequence[Recording], origin: str
) -> list[Notice]:
    splits = _splits({recording.name: files[recording.name] for recording in recordings})
    values = sorted(set(filter(None, splits.values())))
    if not values or len(set(splits.values())) < 2:
        return []
    test = _likely_test(values) or values[-1]
    text = (
        f"{origin} ({name_some(values, 5)}) give a split that is not used: the recordings were "
        "pooled, and a search makes its own grouped split. To keep yours, add "
        f"--test-split {shlex.quote(test)}."
    )
    if leaking := _leaking(recordings, {name for name in splits if splits[name] == test}):
        text += f" {_on_both_sides(leaking)}"
    return [Notice("unused_split", text, files=(recording.name for recording in leaking))]


def _leaking(recordings: Sequence[Recording], test: set[str]) -> list[Recording]:
    """The recordings outside the test part that share a group with one in it."""
    groups = {recording.group for recording in recordings if recording.name in test}
    return [r for r in recordings if r.group in groups and r.name not in test]


def _splits(files: Mapping[str, ListedFile]) -> dict[str, str | None]:
    """Each file's split: what the layout says, or else a folder at any level."""
    if any(file.split for file in files.values()):
        return {name: file.split for name, file in files.items()}
    folders = {folder for name in files for folder in name.split("/")[:-1]}
    labels = {file.label for file in files.values()}
    splits = {folder for folder in folders - labels if role_of(folder) == "split"}
    return {name: next((f for f in name.split("/")[:-1] if f in splits), None) for name in files}


def _likely_test(values: Sequence[str]) -> str | None:
    tests = [value for value in values if is_test_split(value)]
    others = [value for value in values if is_split(value) and "tr" not in value.casefold()[:2]]
    return next(iter(tests or others), None)


def _on_both_sides(leaking: Sequence[Recording]) -> str:
    who = Counter(
        f"patient {r.patient}" if r.patient else f"a near-copy of {r.name}" for r in leaking
    )
    return f"On both sides of your split: {name_some(who, 5)}."
