"""Small pieces of the messages about a data set."""

from collections.abc import Iterable, Sequence
from typing import Any


def name_some(names: Iterable[str], limit: int = 3) -> str:
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def describe_rate(value: float, counts: Sequence[Any], interval: Sequence[float]) -> str:
    """Gives "0.850 (17 of 20; 0.62 to 0.97)". A mean of rates has a pair of counts for each."""
    pairs = counts if isinstance(counts[0], Sequence) else [counts]
    cases = ", ".join(f"{hits} of {total}" for hits, total in pairs)
    mean = "mean of " if len(pairs) > 1 else ""
    return f"{value:.3f} ({mean}{cases}; {interval[0]:.2f} to {interval[1]:.2f})"
