"""How a search tells its caller what it is doing."""

from collections.abc import Sequence

from pcgsearch.results.records import Trial


class Progress:
    """Says nothing. The command line overrides these."""

    def phase(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        """Called several times a second while searching."""
