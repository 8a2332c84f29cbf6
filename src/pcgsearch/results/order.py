"""Moved to `front`, where `in_order_of_preference` gives every trial with its last known cost."""

from pcgsearch.results.front import (
    as_last_measured,
    as_timed_for,
    front_with_winner,
    in_order_of_choice,
    ranked,
)

__all__ = ["as_last_measured", "as_timed_for", "front_with_winner", "in_order_of_choice", "ranked"]
