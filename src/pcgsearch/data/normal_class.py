"""Tells which class is the healthy one, from the names of the classes and of their column."""

import re

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.vocabulary import (
    UNEXAMINED,
    YES,
    choice_of,
    find_normal_class,
    is_denial,
    is_finding,
    is_normal,
    sounds_like_class,
    words_of,
)
from pcgsearch.runtime.notices import Notice

TOLD, GUESSED = "normal_class", "normal_class_guessed"  # the codes of the notices

_FILLER = re.compile(r"\b(is|has|label|flag|status|yes or no|y or n)\b")
_NEGATION = re.compile(r"^no\b|\b(not|non|without|free|absent|negative)\b")
_SAYS_HEALTHY = ("absent", "negative", "neg", "none", "n")  # unless the column asks the opposite


def choose_normal_class(dataset: Dataset) -> tuple[str | None, Notice | None]:
    """Gives the normal class with a notice of how it was told, or None twice."""
    found = None if dataset.findings else find_normal_class(dataset.classes)
    if found is None:
        return None, None
    if not is_denial(found):
        return _told(found, "its name")
    # `0` and `no` answer a question, which only the column's name can tell.
    column = f"the name of the column {dataset.label_column!r}"
    title = " ".join(words_of(choice_of(dataset.label_column).replace("/", " or ")))
    question = " ".join(_FILLER.sub("", title).split())
    others = [c for c in dataset.classes if c != found and not UNEXAMINED.fullmatch(c.casefold())]
    yes = [c for c in others if YES.fullmatch(c.casefold()) and c.casefold() != "abnormal"]
    if _asks_if_healthy(question):
        return _told(yes[0], column) if len(yes) == len(others) == 1 else (None, None)
    if found.casefold() in _SAYS_HEALTHY and "y" not in map(str.casefold, others):
        return _told(found, "its name")
    if _NEGATION.search(question) or any(map(is_normal, question.split())):
        return None, None  # as under `normal or abnormal`, either may be meant
    if sounds_like_class(question):
        return _told(found, column)
    text = (
        f"The normal class is only a guess: {found!r}. Nothing in the data says which class is "
        "healthy, and with the wrong one, sensitivity is that for the healthy. Give `search` the "
        "right one with --normal-class."
    )
    return found, Notice(GUESSED, text, "grave")


def _asks_if_healthy(question: str) -> bool:
    if re.search(r"\d", question):  # `0 = normal` is a legend
        return False
    denied = re.fullmatch(r"(?:no|without) (\w+)|(\w+) (?:free|absent)", question)
    subject = (denied[1] or denied[2]) if denied else ""
    return bool(find_normal_class([question])) or (is_finding(subject) and not is_normal(subject))


def _told(name: str, reason: str) -> tuple[str, Notice]:
    text = f"The normal class is {name!r}, by {reason}; --normal-class changes that."
    return name, Notice(TOLD, text, "note")
