"""Tidies the labels, ids and sources that people type."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from pcgsearch.data.listing import Listing
from pcgsearch.data.vocabulary import spelling_key, tidy
from pcgsearch.data.wording import name_some


def one_spelling(values: Iterable[str], role: str, listing: Listing) -> dict[str, str]:
    """Maps each value to the commonest of those that differ from it only in how they are typed."""
    counts = Counter(values)
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for value, count in counts.items():
        spellings[spelling_key(value)][tidy(value)] += count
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
    return {value: usual[spelling_key(value)] for value in counts}
