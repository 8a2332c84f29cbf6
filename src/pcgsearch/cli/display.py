"""What the commands show in a terminal."""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from shlex import quote

from rich.box import SIMPLE_HEAD
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from pcgsearch.data.wording import counted
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.summary import summarise_run
from pcgsearch.results.wording import METRIC_TITLES
from pcgsearch.search.progress import Progress
from pcgsearch.spaces.words import describe

QUIET_SECONDS = 20.0  # between plain lines, while the front stands still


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


def print_front(run: Run) -> None:
    summary, front = summarise_run(run), front_of(run)
    arena = ["arena kB"] * (run.record.options.target == "micro")
    rows = table("trial", "family", "CV", "test (95%)", "µs/s", "µs/window", "kB", *arena, left=2)
    for member in summary.front:
        test = "-"
        if member.test_interval:
            low, high = member.test_interval
            test = f"{member.test_score:.3f} ({low:.2f}-{high:.2f})"
        won = member.trial == summary.winner
        rows.add_row(
            f"{member.trial}{' *' * won}",
            member.recipe or member.family,
            f"{member.cv_score:.3f}",
            test,
            f"{member.latency_us_per_s:.1f}",
            f"{member.latency_us_per_window:.1f}",
            f"{member.size_bytes / 1000:.1f}",
            *[f"{(member.arena_bytes or 0) / 1000:.1f}" for _ in arena],
            style="bold" if won else None,
        )
    print(f"{_counts(run.trials)}. Scores are {METRIC_TITLES[summary.metric]}.")
    print(f"Latency is per second of audio, on one thread of {summary.hardware}.\n")
    if front.winner is None:
        print("The front is empty.")
        return
    console().print(rows)
    winner = front.winner.trial
    print("\n* The winner: the fastest within one standard error of the best CV score.")
    print("\n".join(f"  {line}" for line in describe(winner.spec)))
    if winner.unsegmented_windows:
        print(f"  {winner.unsegmented_windows} of {winner.windows} windows were not segmented")
    check = run.final and run.final.source_check
    if check and check.trial == winner.number and check.left_out_pooled is not None:
        print(f"\nOn sources that it was not trained on, it scores {check.left_out_pooled:.3f}.")
    if not summary.finished:
        print("\nThis search has not finished; `search --resume` refits and tests its front.")
    print(f"\nExport it: pcgsearch export {quote(str(run.folder))} --out bundle")


def _counts(trials: Sequence[Trial]) -> str:
    counts = Counter(trial.status for trial in trials)
    return (
        f"{counted(len(trials), 'trial')}: {counts['completed']} completed, "
        f"{counts['stopped']} stopped early, {counts['failed']} failed"
    )


def _status(trials: Sequence[Trial], seconds_left: float) -> str:
    if math.isinf(seconds_left):
        return _counts(trials)
    minutes, seconds = divmod(max(int(seconds_left), 0), 60)
    return f"{minutes}:{seconds:02d} left. {_counts(trials)}"


class _Lines(Progress):
    def __init__(self) -> None:
        self._front: list[int] = []
        self._said = time.monotonic()

    def phase(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.phase(f"warning: {text}")

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        news = [
            f". On the front: {t.number} {t.family}, {t.cv_score:.3f} at {t.latency:.1f} µs/s"
            for t in front
            if t.number not in self._front
        ]
        if news or time.monotonic() - self._said > QUIET_SECONDS:
            self.phase(_status(trials, seconds_left) + "".join(news))
            self._front, self._said = [trial.number for trial in front], time.monotonic()


class _Panel(Progress):
    def __init__(self, live: Live) -> None:
        self._live = live
        self._drawn = 0.0

    def phase(self, text: str) -> None:
        self._live.update(Text(f"{text}..."), refresh=True)

    def warn(self, text: str) -> None:
        self._live.console.print(Text.assemble(("warning: ", "yellow"), text))

    def update(self, trials: Sequence[Trial], front: Sequence[Trial], seconds_left: float) -> None:
        if time.monotonic() - self._drawn < 0.5:
            return
        self._drawn = time.monotonic()
        rows = table("trial", "family", "CV", "µs/s", left=2)
        for trial in front:
            rows.add_row(
                str(trial.number), trial.family, f"{trial.cv_score:.3f}", f"{trial.latency:.1f}"
            )
        self._live.update(Group(Text(_status(trials, seconds_left) + "\n"), rows), refresh=True)


@contextmanager
def show_progress() -> Iterator[Progress]:
    """On standard error: a live panel in a terminal, plain lines elsewhere."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    with Live(
        console=console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as live:
        yield _Panel(live)
