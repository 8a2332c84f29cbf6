"""How a rate is written, on a card and wherever it is scored."""

from collections.abc import Sequence
from typing import Any


def describe_rate(value: float, counts: Sequence[Any], interval: Sequence[float]) -> str:
    """Gives "0.850 (17 of 20; 0.62 to 0.97)". A mean of rates has a pair of counts for each."""
    pairs = counts if isinstance(counts[0], Sequence) else [counts]
    cases = ", ".join(f"{hits} of {total}" for hits, total in pairs)
    mean = "mean of " if len(pairs) > 1 else ""
    return f"{value:.3f} ({mean}{cases}; {interval[0]:.2f} to {interval[1]:.2f})"
