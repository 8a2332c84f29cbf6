"""Tidies the labels, ids and sources that people type."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from pcgsearch.data.listing import Listing
from pcgsearch.data.wording import name_some

# Stand for "not known" among ids, sources and further recordings. As labels they are labels.
_PLACEHOLDERS = ("na", "n/a", "#n/a", "nan", "none", "null", "unknown")


def known(value: str) -> str | None:
    return value if re.search(r"[^\W_]", value) and value.casefold() not in _PLACEHOLDERS else None


def one_spelling(values: Iterable[str], role: str, listing: Listing) -> dict[str, str]:
    """Maps each value to the commonest of those that differ from it only in how they are typed."""
    counts = Counter(values)
    tidy = {value: _tidy(value) for value in counts}
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for value, count in counts.items():
        spellings[_spelling_key(tidy[value])][tidy[value]] += count
    # On a tie the plainest wins, whatever the order of the rows.
    usual = {
        key: max((count, text.isascii(), -len(text), text) for text, count in seen.items())[-1]
        for key, seen in spellings.items()
    }
    merged = [" = ".join(sorted(seen)) for seen in spellings.values() if len(seen) > 1]
    if merged:
        listing.warnings.append(
            f"Merged {role} that differ only in case, width or a full stop: {name_some(merged)}."
        )
    return {value: usual[_spelling_key(tidy[value])] for value in counts}


def _spelling_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".") or text


def _tidy(value: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", value).split())
    # A column of whole numbers with a gap in it leaves pandas as 1.0, 2.0.
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)
