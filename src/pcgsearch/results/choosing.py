"""Moved to `choices`."""

from pcgsearch.results.choices import with_winner

__all__ = ["with_winner"]
