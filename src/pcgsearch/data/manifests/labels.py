"""Where a table's labels may be, when no column has a usual name for them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pcgsearch.data.manifests.header import Sheet
from pcgsearch.data.vocabulary import (
    LABEL_NAME,
    NO_MARKS,
    YES_MARKS,
    is_chest_site,
    is_split,
    name_key,
    sounds_like_class,
)

_MAX_CLASSES = 60
_FEWEST_IDS, _MOST_TAKES = 4, 50  # in a column of ids; of each id, on average
_ID_NAME = re.compile("id$|patient$|subject$|participant$|person$")
# What tables say of a patient or a recording besides the label.
_BACKGROUND = re.compile(
    r"(patient|subject|is)?(age|sex|gender|male|female|height|weight|bmi)(group|years?|cm|kg|mf)?"
    r"|.*(smok|pregnan|locat|position|posture|quality|comment|duration|length|sampl|channel|date"
    r"|device|stethoscope|hospital|verified|licen[cs]e).*|notes?|site|snr|fs|sr|rate|take|time|index"
)


def one_hot_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    """The yes-or-no columns, or one question's checkboxes, if each row marks exactly one."""

    def is_one_hot(columns: list[int]) -> bool:
        counts = {sum(is_yes(row.cell(c)) for c in columns) for row in sheet.body}
        return len(columns) > 1 and counts == {1} and not sheet.headerless

    questions = defaultdict(list)
    for column in yes_or_no_columns(sheet, taken):
        question = re.split(r"\(choice=|___", sheet.title(column))[:-1]
        questions[tuple(question) if is_checkbox(sheet, column) else None].append(column)
    if is_one_hot(marks := questions.pop(None, [])):
        return marks
    likely = [q for q in questions.values() if any(looks_like_labels(sheet, c) for c in q)]
    found = list(filter(is_one_hot, likely))
    return found[0] if len(found) == 1 else []


def yes_or_no_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    columns = _open_columns(sheet, taken)
    return [c for c in columns if is_yes_or_no(sheet, c) or is_checkbox(sheet, c)]


def repeats_as_ids(sheet: Sheet, labels: Sequence[str], taken: Sequence[int | None]) -> list[int]:
    """The unused columns that may name patients, the likeliest first. `labels` are the rows'."""

    def is_named(column: int) -> bool:
        return bool(_ID_NAME.search(name_key(sheet.title(column))))

    def fits(column: int) -> bool:
        held = defaultdict(list)
        for row, label in zip(sheet.body, labels, strict=True):
            held[row.cell(column)].append(label)
        repeated = [own for value, own in held.items() if value and len(own) > 1]
        if not repeated or len(held) < max(_FEWEST_IDS, len(labels) / _MOST_TAKES):
            return False
        # An age repeats too, but among people of different classes.
        agreeing = sum(len(set(own)) == 1 for own in repeated)
        is_like_people = agreeing >= max(2, 0.8 * len(repeated)) and len(held) > len(set(labels))
        return is_named(column) or (is_like_people and column in others)

    others = _open_columns(sheet, taken)
    columns = (column for column in sheet.columns if column not in taken and fits(column))
    return sorted(columns, key=lambda column: not is_named(column))


def possible_labels(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    """Columns with a few values that recur, the likeliest first."""

    def fits(column: int) -> bool:
        values = sheet.values(column)
        distinct = len(set(values))
        if looks_like_labels(sheet, column):
            return 0 < distinct <= _MAX_CLASSES
        measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e-?\d+)?", value) for value in values)
        few = distinct < len(values) or len(values) < 4
        return 1 < distinct <= _MAX_CLASSES and few and not measured

    columns = filter(fits, _open_columns(sheet, taken))
    return sorted(columns, key=lambda column: not looks_like_labels(sheet, column))


def likelier_labels(sheet: Sheet, label: int, taken: Sequence[int | None]) -> list[int]:
    """`status` may say how far the work is, and `condition` whether the patient was at rest."""
    if _holds_findings(sheet, label) or name_key(sheet.title(label)) == "label":
        return []
    return [c for c in possible_labels(sheet, [*taken, label]) if _holds_findings(sheet, c)]


def looks_like_labels(sheet: Sheet, column: int) -> bool:
    name = sheet.title(column)
    if LABEL_NAME.search(name_key(name)) or sounds_like_class(name):
        return True
    return _holds_findings(sheet, column)


def _holds_findings(sheet: Sheet, column: int) -> bool:
    values = set(sheet.values(column))
    return len(values) <= _MAX_CLASSES and any(len(v) > 1 and sounds_like_class(v) for v in values)


def _open_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    def is_background(column: int) -> bool:
        values = set(sheet.values(column))
        return (
            bool(_BACKGROUND.fullmatch(name_key(sheet.title(column))))
            or all(is_split(value) or is_chest_site(value) for value in values)
            or {value.casefold() for value in values} in ({"m", "f"}, {"male", "female"})
        )

    return [c for c in sheet.columns if c not in taken and sheet.title(c) and not is_background(c)]


def is_yes_or_no(sheet: Sheet, column: int) -> bool:
    return all(value.casefold() in (*YES_MARKS, *NO_MARKS) for value in sheet.values(column))


def is_checkbox(sheet: Sheet, column: int) -> bool:
    """Whether it is a choice of one of REDCap's questions, exported with labels."""
    return {value.casefold() for value in sheet.values(column)} <= {"checked", "unchecked"}


def is_yes(cell: str) -> bool:
    return cell.casefold() in (*YES_MARKS, "checked")
