"""What else a table says of each recording, such as age, and the subgroups that follow."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.vocabulary import UNEXAMINED, is_finding, name_key, spelling_key, tidy, words_of
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError

NOT_GIVEN, RARE = "not given", "rarer values"
MOST_BANDS, GROUPS_A_BAND = 5, 8
MOST_CODES = 6  # a column with no more different numbers holds codes or grades, and is not banded
MOST_VALUES, FEWEST_GROUPS = 12, 3  # of a column of categories; that share each of its values
LONGEST_VALUE = 5  # words

_NUMBER = re.compile(r"(-?\d+(?:[.,]\d+)?) *(\D*)")  # with its unit
_PERSONAL = re.compile(
    r"\w*names?|nom|nome|nombre|apellidos?|prénom|имя|фио|фамилия|\w*姓名|氏名|이름|initials"
    r"|notes?|comments?|remarks?|text|description|history|address|street|postcode|zip|e?mail"
    r"|\w*phone(?<!microphone)|tel|dob|birth\w*|born|mrn|id|uid|uuid|nr|number|index|unnamed|row"
    r"|doctor|physician|cardiologist|clinician|nurse|operator|examiner|annotator|technician|by"
)
_DIAGNOSTIC = re.compile(
    r"diagnos\w+|dx|label\w*|class|outcome|findings?|lesion|severity|grade|grading|audible|echo\w*"
)

Parts = dict[str, list[int]]  # the places of the cells that have each value, or lie in each band


def cells_of(recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """Each column's cell for every recording, less a column that only repeats the source."""
    return {
        title: cells
        for title, cells in columns_with_source(recordings).items()
        if any(
            _is_given(cell) and spelling_key(cell) != spelling_key(recording.source or "")
            for cell, recording in zip(cells, recordings, strict=True)
        )
    }


def shareable(recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """The columns of measurements and of categories. Names, ids and free text are not."""
    groups = [recording.group for recording in recordings]
    return {
        title: cells
        for title, cells in cells_of(recordings).items()
        if not _is_personal(title) and common_parts(title, cells, groups)
    }


def describes_diagnosis(title: str) -> bool:
    return any(is_finding(word) or _DIAGNOSTIC.fullmatch(word) for word in words_of(title))


def parts_of(cells: Sequence[str], groups: Sequence[str]) -> Parts:
    """Divides the cells by their value or, if they are numbers, into bands of equal size."""
    parts = _bands(cells, groups) or _values(cells)
    missing = [place for place, cell in enumerate(cells) if not _is_given(cell)]
    return parts | {NOT_GIVEN: missing} if missing else parts


def common_parts(title: str, cells: Sequence[str], groups: Sequence[str]) -> Parts:
    """As `parts_of`, with the values that few people share taken together. It is empty if most
    are such, as in a column of names or remarks."""
    parts = parts_of(cells, groups)
    if _bands(cells, groups):
        is_id = _is_personal(title) or any(re.match(r"\d{6}", cell) for cell in cells)
        return {} if is_id else parts
    missing = {NOT_GIVEN: parts.pop(NOT_GIVEN)} if NOT_GIVEN in parts else {}
    sizes = Counter({value: len({groups[n] for n in places}) for value, places in parts.items()})
    common = {
        value
        for value, size in sizes.most_common(MOST_VALUES)
        if size >= FEWEST_GROUPS and len(value.split()) <= LONGEST_VALUE
    }
    rare = [place for value, places in parts.items() if value not in common for place in places]
    if 2 * len(rare) > sum(map(len, parts.values())):
        return {}
    kept = {value: places for value, places in parts.items() if value in common}
    return kept | ({RARE: rare} if rare else {}) | missing


def value_of_each(parts: Parts) -> list[str]:
    values = {place: value for value, places in parts.items() for place in places}
    return [values[place] for place in range(len(values))]


def find_column(columns: Mapping[str, list[str]], name: str, option: str) -> list[str]:
    """The cells of the column that the user names, in any spelling."""
    titles = [t for t in columns if t == name] or [
        t for t in columns if name_key(t) == name_key(name)
    ]
    if len(titles) == 1:
        return columns[titles[0]]
    known = f"choose from {name_some(map(repr, titles or columns), 25)}"
    raise InputError(
        f"there is no column {name!r} for {option}: "
        + (known if columns else "the data needs a manifest that has one")
    )


def columns_with_source(recordings: Sequence[Recording]) -> dict[str, list[str]]:
    """Every column that a user can name, and `source` if there is one."""
    titles = dict.fromkeys(title for recording in recordings for title in recording.columns)
    columns = {title: [r.columns.get(title, "") for r in recordings] for title in titles}
    if any(recording.source for recording in recordings) and "source" not in map(name_key, titles):
        columns["source"] = [recording.source or "" for recording in recordings]
    return columns


def divided_by(dataset: Dataset, name: str) -> Dataset:
    """The data set with each source divided by the values or bands of a column."""
    recordings = dataset.recordings
    cells = find_column(columns_with_source(recordings), name, "--within")
    groups = [recording.group for recording in recordings]
    parts = parts_of(cells, groups)
    if _is_personal(name) or not common_parts(name, cells, groups):  # reports name the sources
        parts = {str(number): places for number, places in enumerate(parts.values(), 1)}
    strata = [f"{name} {value}" for value in value_of_each(parts)]
    pairs = list(zip(recordings, strata, strict=True))
    if len({(r.label, stratum) for r, stratum in pairs}) == len(parts):
        raise InputError(
            f"--within {name} has nothing to compare: each of its values or bands holds one class. "
            "Record each class at the same values"
        )
    if len(parts) == 1:
        raise InputError(f"--within {name} divides nothing: every recording has the same value")
    divided = (replace(r, source=f"{r.source}, {own}" if r.source else own) for r, own in pairs)
    return replace(dataset, recordings=tuple(divided))


def _is_personal(title: str) -> bool:
    return any(map(_PERSONAL.fullmatch, words_of(title)))


def _is_given(cell: str) -> bool:
    return not UNEXAMINED.fullmatch(cell.strip().casefold())


def _values(cells: Sequence[str]) -> Parts:
    """Cells that differ only in how they are typed have one value."""
    spellings: dict[str, str] = {}
    parts = defaultdict(list)
    for place, cell in enumerate(cells):
        if _is_given(cell):
            parts[spellings.setdefault(spelling_key(cell), tidy(cell))].append(place)
    return dict(sorted(parts.items()))


def _bands(cells: Sequence[str], groups: Sequence[str]) -> Parts:
    """Empty unless nearly all cells are numbers in one unit. Any others are taken together."""
    given = {place: tidy(cell) for place, cell in enumerate(cells) if _is_given(cell)}
    matches = {place: found for place, cell in given.items() if (found := _NUMBER.fullmatch(cell))}
    units = Counter(found[2].casefold() for found in matches.values())
    numbers = {
        place: float(found[1].replace(",", "."))
        for place, found in matches.items()
        if found[2].casefold() == max(units, key=units.__getitem__)
    }
    if len(set(numbers.values())) <= MOST_CODES or len(numbers) < 0.9 * len(given):
        return {}
    of_groups = [number for _, number in {(groups[p], number) for p, number in numbers.items()}]
    count = np.clip(len({groups[place] for place in numbers}) // GROUPS_A_BAND, 2, MOST_BANDS)
    edges = np.quantile(of_groups, np.arange(1, count) / count)
    bands = defaultdict(list)
    for place in sorted(numbers, key=numbers.__getitem__):
        bands[np.searchsorted(edges, numbers[place])].append(place)
    parts = {}
    for places in bands.values():
        lowest, highest = given[places[0]], given[places[-1]]
        parts[lowest if lowest == highest else f"{lowest} to {highest}"] = sorted(places)
    others = [place for place in given if place not in numbers]
    return parts | {RARE: others} if others else parts
