"""A run as a notebook shows it: the front as an HTML table, the trials as a data frame."""

from html import escape
from typing import TYPE_CHECKING, get_type_hints

from pcgsearch.report.sentences import (
    METRIC_TITLES,
    marked_number,
    refusals_on_front,
    with_interval,
)
from pcgsearch.report.trial_rows import TrialRow, trial_rows, trials_table
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run

if TYPE_CHECKING:
    import pandas

    from pcgsearch.results.summary import FrontMember, RunSummary

# Stated, since pandas would guess `object` for a column that is empty in this run.
_DTYPES = {
    int: "int64",
    int | None: "Int64",
    float: "float64",
    float | None: "float64",
    bool: "bool",
}


def trials_dataframe(run: Run) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "trials_dataframe needs pandas: pip install pandas. The same table is in "
            f"{run.folder / 'trials.csv'}, which `pcgsearch report` writes."
        ) from error
    types = get_type_hints(TrialRow)
    titles, rows = trials_table(run, trial_rows(run, front_of(run)))
    frame = pandas.DataFrame(rows, columns=titles)
    return frame.astype({name: _DTYPES[kind] for name, kind in types.items() if kind in _DTYPES})


def front_html(summary: "RunSummary") -> str:
    # Jupyter would typeset what lies between two dollar signs, as in a folder's name.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{_tag('p', _heading(summary))}{_table(summary)}"
        f"{''.join(_tag('p', text) for text in _footnotes(summary))}</div>"
    )


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _heading(summary: "RunSummary") -> str:
    return (
        f"The front of {summary.folder}. Trials: {summary.trials_completed} completed, "
        f"{summary.trials_stopped} stopped early, {summary.trials_failed} failed. "
        f"Scores are {METRIC_TITLES[summary.metric]}. Latency is per second of audio, on "
        f"{summary.hardware}."
    )


def _table(summary: "RunSummary") -> str:
    members = sorted(summary.front + summary.passed_over, key=lambda m: m.latency_us_per_s)
    if not members:
        return _tag("p", "The front is empty.")
    rows = [_cells(summary, member) for member in members]
    head = "".join(_tag("th", title) for title in rows[0])
    body = "".join(
        ('<tr style="font-weight: bold">' if member.trial == summary.winner else "<tr>")
        + "".join(_tag("td", cell) for cell in row.values())
        + "</tr>"
        for member, row in zip(members, rows, strict=True)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cells(summary: "RunSummary", member: "FrontMember") -> dict[str, str]:
    """A row's cells, by the title of their column."""
    cells = {
        "trial": marked_number(summary, member),
        "family": member.recipe or member.family,
        "rating": f"{member.rating:.3f}",
        "CV": f"{member.cv_score:.3f}",
        "test (95%)": with_interval(member.test_score, member.test_interval),
    }
    size, memory = (f"{(n or 0) / 1000:.1f}" for n in (member.size_bytes, member.arena_bytes))
    if member.instructions_per_s is not None:
        millions = f"{member.instructions_per_s / 1e6:.3f}"
        return cells | {"M instr/s": millions, "flash kB": size, "RAM kB": memory}
    cells |= {"µs/s": f"{member.latency_us_per_s:.1f}", "kB": size}
    if all(other.arena_bytes is not None for other in summary.front + summary.passed_over):
        cells["arena kB"] = memory
    return cells


def _footnotes(summary: "RunSummary") -> list[str]:
    notes = []
    if summary.expected_score is not None:
        expected = with_interval(summary.expected_score, summary.expected_interval)
        notes.append(f"* The winner. Its CV score, corrected for selection: {expected}.")
    elif summary.winner is not None:
        notes.append("* The winner.")
    if summary.passed_over:
        notes.append("? Faster, and cross-validated as high, but that may be luck.")
    if not summary.finished:
        notes.append("This search has not finished, so some of its final scores are missing.")
    return [*notes, *summary.warnings, *refusals_on_front(summary.front), *summary.notes]
