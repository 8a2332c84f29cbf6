"""Shows a workflow's log records, and a search's progress, on standard error."""

import logging
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich.console import Group
from rich.live import Live
from rich.text import Text

from pcgsearch.report.terminal import console, table, trial_counts
from pcgsearch.report.units import cost_cells, cost_titles, describe_latency
from pcgsearch.results.records import Trial
from pcgsearch.search.loop import OnUpdate

QUIET_SECONDS = 20.0  # between plain lines, while the front stands still


def _status(trials: Sequence[Trial], seconds_left: float) -> str:
    if math.isinf(seconds_left):
        return trial_counts(trials)
    minutes, seconds = divmod(max(int(seconds_left), 0), 60)
    return f"{minutes}:{seconds:02d} left. {trial_counts(trials)}"


class _Display(logging.Handler):
    """Takes log records and progress. This base class shows none of them."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warn(getattr(record, "prefix", "warning"), record.getMessage())
        elif record.levelno >= logging.INFO:
            self.phase(record.getMessage())

    def phase(self, text: str) -> None:
        pass

    def warn(self, prefix: str, text: str) -> None:
        pass

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        pass


class _Lines(_Display):
    def __init__(self) -> None:
        super().__init__()
        self._front: list[int] = []
        self._said = time.monotonic()

    def phase(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def warn(self, prefix: str, text: str) -> None:
        self.phase(f"{prefix}: {text}")

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        news = [
            f". On the front: {t.number} {t.family}, {t.cv_score:.3f} at {describe_latency(t.cost)}"
            for t in front
            if t.cost and t.number not in self._front
        ]
        if news or time.monotonic() - self._said > QUIET_SECONDS:
            self.phase(_status(trials, seconds_left) + "".join(news))
            self._front, self._said = [trial.number for trial in front], time.monotonic()


class _Panel(_Display):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live
        self._drawn = 0.0

    def phase(self, text: str) -> None:
        self._live.update(Text(f"{text}..."), refresh=True)

    def warn(self, prefix: str, text: str) -> None:
        self._live.console.print(Text.assemble((f"{prefix}: ", "yellow"), text))

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        if time.monotonic() - self._drawn < 0.5:
            return
        self._drawn = time.monotonic()
        costs = [(trial, trial.cost) for trial in front if trial.cost]
        titles = cost_titles(costs[0][1].timing.hardware) if costs else ()
        rows = table("trial", "family", "CV", *titles, left=2)
        for trial, cost in costs:
            rows.add_row(
                str(trial.number), trial.family, f"{trial.cv_score:.3f}", *cost_cells(cost)
            )
        self._live.update(Group(Text(_status(trials, seconds_left) + "\n"), rows), refresh=True)


@contextmanager
def show_progress(verbose: bool = True) -> Iterator[OnUpdate]:
    """A live panel in a terminal, and plain lines elsewhere."""
    logger = logging.getLogger("pcgsearch")
    with ExitStack() as stack:
        # With no handler at all, logging itself would print the warnings.
        display = _Display()
        if verbose and sys.stderr.isatty():
            live = Live(
                console=console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            display = _Panel(stack.enter_context(live))
        elif verbose:
            display = _Lines()
        if verbose and not logger.isEnabledFor(logging.INFO):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.INFO)
        logger.addHandler(display)
        stack.callback(logger.removeHandler, display)
        yield display.update
