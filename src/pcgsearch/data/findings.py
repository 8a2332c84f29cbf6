"""Reads several findings for each recording: from yes-or-no cells, or from cells that list them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.options import LabelsError
from pcgsearch.data.vocabulary import (
    ERROR_CELL,
    NO,
    UNEXAMINED,
    YES,
    find_normal_class,
    sounds_like_class,
)
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.inference.decision import findings_label
from pcgsearch.runtime.notices import Notice

MOST_FINDINGS = 30  # the C code returns them as the bits of an int
# In a list, these say something about a finding, and are not one.
_QUALIFIER = re.compile(
    r"(no|not|without) .+|.+ (ruled out|excluded)"
    r"|((trace|trivial|mild|moderate|severe|critical|to)[ -]?)+"
)
_SEPARATOR = re.compile(r"[;,|+/&\n、]|\s(?:and|with)\s", re.I)
_WRAPPING = " \t\r[](){}'\"."  # a list as Python, JSON or SQL writes it

_TICKS, _CROSSES = set("✓✔✅☑√"), set("x✗✘✕✖❌\u00d7\u0445")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2012\u2013\u2014\u2212", "-"))
_SIGNED = re.compile(r"([^\W\d_]\w*) ?[(\[]?([+-])(?:ve)?[)\]]?(?:[;,|/\s]+|$)")
# In a list, these may deny a finding, as in `MR-`, `AS (-)`, `MR: no` and `!AS`.
_DENIED = re.compile(
    r"-\W*$|\w-\s|\w -\w|-ve\b|\(-\)|\+/-|[±✗✘✕✖❌\u00d7]|^[!~¬]|^no[\W_]"
    r"|\w[\s:=(\[_-]+(no|n|x|0|neg|negative|absent|false|none|nil|not \w+)$"
)
# And these may stand for no finding, or for no examination.
_CODE = re.compile(r"-\d+|9{2,}|8{3,}|7{3,}|nil|n\W?(a\W?d|[dk])|wnl|unk|missing|[^\w-]+")


@dataclass
class Findings:
    """The findings of each row of a table."""

    names: tuple[str, ...]
    rows: list[dict[str, bool]]  # each without what was not examined
    notes: list[Notice] = field(default_factory=list)

    def mark(self, file: ListedFile, row: int) -> ListedFile:
        return replace(file, label=self.label(row), findings=self.rows[row])

    def label(self, row: int) -> str:
        """A row's label, as "AS + MR?" if MR was not examined, and empty if nothing was."""
        found = self.rows[row]
        shown = (n if n in found else f"{n}?" for n in self.names if found.get(n, True))
        return findings_label(shown) if found else ""


def read_findings(
    columns: Mapping[str, Sequence[str]], lists: Collection[str] = (), *, corrects: bool = True
) -> Findings:
    """`columns` holds the cells under each title. A lone one may list findings, as do `lists`."""
    if corrects:
        columns = _without_crosses(columns)
    parts = []
    for title, cells in columns.items():
        cells = ["0" if c == "-" else c for c in cells] if "+" in cells else cells
        odd = [cell for cell in cells if not _is_mark(cell)]
        says_yes = any(_key(cell).isalpha() and YES.fullmatch(_key(cell)) for cell in cells)
        graded = all(re.fullmatch(r"-?[\d.]+", cell) for cell in odd)
        if title in lists or (len(columns) == 1 and not says_yes and not graded):
            signed = _from_signs(cells) if corrects else None
            parts.append(signed or _from_lists(title, cells, corrects))
        elif odd:
            raise LabelsError(
                f"--findings: the column {title!r} holds {name_some(map(repr, dict.fromkeys(odd)))}"
                ", where it needs yes or no. Write 1 or 0, or nothing for not examined. Of grades, "
                "write 1 for those that the model should flag"
            )
        else:
            known = [None if _is_unexamined(c) else bool(YES.fullmatch(_key(c))) for c in cells]
            parts.append(Findings((title,), [{} if yes is None else {title: yes} for yes in known]))
    names = tuple(name for part in parts for name in part.names)
    if not 0 < len(set(names)) == len(names) <= MOST_FINDINGS:
        raise _wrong_count(names)
    rows = zip(*(part.rows for part in parts), strict=True)
    merged = [{name: yes for found in row for name, yes in found.items()} for row in rows]
    return Findings(names, merged, [note for part in parts for note in part.notes])


def take_labels_as_lists(listing: Listing, corrects: bool) -> None:
    """Reads the labels as lists of findings, for a layout that has no columns."""
    found = read_findings(
        {"label": [file.label for file in listing.files]}, ["label"], corrects=corrects
    )
    listing.findings, listing.warnings = found.names, listing.warnings + found.notes
    files, listing.files = listing.files, []
    for row, file in enumerate(files):
        listing.add(found.mark(file, row))


def list_like(labels: Iterable[str]) -> list[str]:
    """The labels that join several names, one of which also occurs in another label."""
    items = _items(set(labels))
    seen = Counter(key for own in items.values() for key in set(map(_key, own)))
    several = (label for label, own in items.items() if len(own) > 1)
    return sorted(label for label in several if any(seen[_key(i)] > 1 for i in items[label]))


def _wrong_count(names: Iterable[str]) -> LabelsError:
    return LabelsError(
        f"--findings needs 1 to {MOST_FINDINGS} findings that differ, and these columns give "
        f"{name_some(names, 8) or 'none'}"
    )


def _without_crosses(columns: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Reads a cross as no where it is set against a tick. Alone, `X` is a way to tick."""

    def mark(cell: str) -> str:
        return _key(cell).removesuffix("\ufe0f")  # which only asks for colour

    held = {title: set(map(mark, cells)) for title, cells in columns.items()}
    has_ticks = any(marks & _TICKS for marks in held.values())
    is_opposed = any(marks & _TICKS and marks & _CROSSES for marks in held.values())
    for title, marks in held.items():
        has_other_yes = any(map(YES.fullmatch, marks - _TICKS - _CROSSES))
        is_no = is_opposed and not any(map(NO.fullmatch, marks))
        if marks & _CROSSES and (has_other_yes or (has_ticks and not is_no)):
            raise LabelsError(
                f"--findings: {min(marks & _CROSSES).upper()!r}, in the column {title!r}, may mean "
                "yes or no, as there is another way to say yes. Write 1 or 0"
            )
    words = dict.fromkeys(_TICKS, "yes") | dict.fromkeys(_CROSSES if is_opposed else (), "no")
    return {title: [words.get(mark(c), c) for c in cells] for title, cells in columns.items()}


def _from_signs(cells: Sequence[str]) -> Findings | None:
    """Reads cells such as `AS+, MR-`, if some finding is denied and every one has its sign."""
    spellings: dict[str, str] = {}
    rows = []
    for cell in cells:
        text = "" if _is_unexamined(cell) else _plain(cell).translate(_DASHES)
        signs = _SIGNED.findall(text)
        rows.append({spellings.setdefault(_key(name), name): sign == "+" for name, sign in signs})
        if _SIGNED.sub("", text) or len(rows[-1]) < len(signs):
            return None
    is_denied = any(False in row.values() for row in rows)
    return Findings(tuple(sorted(spellings.values())), rows) if is_denied else None


def _refuse_marks_in_lists(title: str, cells: Iterable[str]) -> None:
    parts = [
        (cell, key)
        for cell in cells
        for part in (cell, *_SEPARATOR.split(cell))
        if (key := _key(part).translate(_DASHES).strip(_WRAPPING)).strip("-")
        and (key.startswith("-") or not (_is_mark(key) or find_normal_class([key])))
    ]
    has_bullets = all(key.startswith("-") for _, key in parts)
    for cell, key in parts:
        if _CODE.fullmatch(key.removesuffix(".0")) or ERROR_CELL.fullmatch(key):
            doubt = "is a code, and no finding. Write `none` for no finding, or NA for not examined"
        elif _DENIED.search(key) or (key.startswith("-") and not has_bullets):
            doubt = (
                "may say that a finding is absent. List only those that are present, or use a "
                "yes-or-no column for each"
            )
        else:
            continue
        raise LabelsError(f"--findings: {cell!r}, in the column {title!r}, {doubt}")


def _from_lists(title: str, cells: Sequence[str], corrects: bool) -> Findings:
    items = _items(cell for cell in cells if not _is_unexamined(cell))
    spellings = Counter(item for cell in cells for item in items.get(cell, ()))
    usual = {_key(item): item for item in sorted(spellings, key=lambda i: (spellings[i], i))}
    if len(usual) > 2 * MOST_FINDINGS:  # free text, which would take minutes to compare
        raise _wrong_count(usual.values())
    nothing = {key for key in usual if NO.fullmatch(key) or find_normal_class([key])}
    for cell, own in items.items():
        if len({_key(item) in nothing for item in own}) > 1:
            raise LabelsError(f"--findings: {cell!r}, in the column {title!r}, contradicts itself")
        if any(item.endswith("?") for item in own):
            raise LabelsError(
                f"--findings: {cell!r}, in the column {title!r}, is in doubt. Settle it, or use a "
                "yes-or-no column for each finding and leave that cell empty"
            )
    names = tuple(sorted(name for key, name in usual.items() if key not in nothing))
    for cell, own in items.items():
        if doubt := _doubt_of([item for item in own if _key(item) not in nothing], names):
            raise LabelsError(
                f"--findings: in the column {title!r}, {cell!r} {doubt}. List only the findings "
                "that are present, each always by one name, or use a yes-or-no column for each"
            )
    if corrects:
        _refuse_marks_in_lists(title, items)
    notes = []
    if empty := cells.count(""):
        says_none = [cell for cell, own in items.items() if nothing.issuperset(map(_key, own))]
        meaning = f"not examined, since others say {says_none[0]!r}" if says_none else "no finding"
        text = f"In {title!r}, an empty cell ({counted(empty, 'row')}) means {meaning}."
        notes.append(Notice("empty_findings", text))
        if not says_none:
            items[""] = []
    combined = {_key(item) for own in items.values() if len(own) > 1 for item in own}
    if strange := [n for n in names if _key(n) not in combined and not sounds_like_class(n)]:
        text = (
            f"In {title!r}, {name_some(map(repr, strange), 8)} is read as a finding, though it is "
            "no known term and always stands alone. If it is a code, write `none` for no finding, "
            "or NA for not examined."
        )
        notes.append(Notice("unknown_finding", text))
    rows = [
        {name: _key(name) in map(_key, items[cell]) for name in names} if cell in items else {}
        for cell in cells
    ]
    return Findings(names, rows, notes)


def _doubt_of(listed: Sequence[str], names: Sequence[str]) -> str | None:
    """Says why a list cannot be trusted: "mild AS" must not count as a cell without AS."""
    for item in listed:
        if _QUALIFIER.fullmatch(_key(item)):
            return f"would make {item!r} a finding"
        for name in names:
            mentioned = re.search(rf"(?<!\w){re.escape(_key(name))}(?!\w)", _key(item))
            if mentioned and _key(name) not in map(_key, listed):
                return f"mentions {name!r}, but would count as not having it"
    return None


def _items(cells: Iterable[str]) -> dict[str, list[str]]:
    """Spaces and underscores separate too, where each word is a finding of its own elsewhere."""
    parts = {
        cell: [name for part in _SEPARATOR.split(_plain(cell)) if (name := _unwrapped(part))]
        for cell in cells
    }
    alone = {_key(name) for names in parts.values() for name in names}

    def words(name: str) -> list[str]:
        each = re.split(r"[\s_-]+", name)
        return each if alone.issuperset(map(_key, each)) else [name]

    return {cell: [w for name in names for w in words(name)] for cell, names in parts.items()}


def _unwrapped(part: str) -> str:
    name = " ".join(part.strip(_WRAPPING + "-\u2013\u2014").split())
    return f"{name})" if name.count("(") > name.count(")") else name


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _key(text: str) -> str:
    return _plain(text).strip().casefold()


def _is_unexamined(cell: str) -> bool:
    return bool(UNEXAMINED.fullmatch(_key(cell)))


def _is_mark(cell: str) -> bool:
    return any(kind.fullmatch(_key(cell)) for kind in (YES, NO, UNEXAMINED))
