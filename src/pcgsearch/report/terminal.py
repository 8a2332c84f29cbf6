"""Tables and counts for a terminal."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from pcgsearch.data.wording import counted
from pcgsearch.results.records import Trial
from pcgsearch.scoring.rates import main_rates
from pcgsearch.scoring.scores import Figures, FindingScores
from pcgsearch.scoring.subgroups import Subgroup


def console(stderr: bool = False) -> Console:
    """A console without markup, since labels and paths are the user's and may hold brackets."""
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


def findings_table(parts: Mapping[str, Mapping[str, FindingScores | None]]) -> Table:
    """A score for each titled part, and the rates of the last."""
    *_, last = parts.values()
    rows = table("finding", *parts, "sensitivity", "specificity", "AUC", left=1)
    for name, found in last.items():
        cells = [describe_score(part[name]) for part in parts.values()]
        if found:
            cells += [str(found.rates["sensitivity"]), str(found.rates["specificity"])]
            cells.append(f"{found.metrics['auc']:.3f}")
        rows.add_row(name, *cells)
    return rows


def subgroups_table(title: str, by_value: Mapping[str, Subgroup], unit: str) -> Table:
    """A row for each value, and each finding."""
    first = next(iter(next(iter(by_value.values())).rates))
    names = main_rates(len(first.classes), first.normal)
    rows = table(title, f"{unit}s", *(name.replace("_", " ") for name in names), left=4)
    for value, one in by_value.items():
        for question, rates in one.rates.items():
            cells = (
                f"{rates[name]} worse" if one.is_worse_in(question, name) else rates.get(name, "-")
                for name in names
            )
            what = f"{value}: {question.finding}" if question.finding else value
            rows.add_row(what, str(one.count), *map(str, cells))
    return rows


def describe_score(found: Figures | None) -> str:
    return "{:.3f} ({:.2f}-{:.2f})".format(found.score, *found.interval) if found else "too rare"
