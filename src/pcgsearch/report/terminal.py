"""Tables and counts for a terminal."""

import sys
from collections import Counter
from collections.abc import Sequence

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from pcgsearch.data.wording import counted
from pcgsearch.results.records import Trial


def console(stderr: bool = False) -> Console:
    """Without markup: labels and paths are the user's, and may hold brackets."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def table(*headers: str, left: int = 0) -> Table:
    """The first `left` columns hold words, the others numbers."""
    made = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        made.add_column(header, justify="left" if index < left else "right", overflow="fold")
    return made


def trial_counts(trials: Sequence[Trial]) -> str:
    counts = Counter(trial.status for trial in trials)
    return (
        f"{counted(len(trials), 'trial')}: {counts['completed']} completed, "
        f"{counts['stopped']} stopped early, {counts['failed']} failed"
    )
