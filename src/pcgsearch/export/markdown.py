"""Markdown in which the user's text stays text."""

import re
from collections.abc import Iterable


def escaped(text: str) -> str:
    """Labels and file names are the user's: Markdown must not read them as markup."""
    return re.sub(r"([\\`*\[\]<>|#&~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {escaped(item)}" for item in items)


def table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ("---",) * len(head), *rows))
