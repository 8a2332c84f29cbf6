"""pcgsearch inspect"""

import argparse
import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pcgsearch.cli.data_options import add_data_options, data_options

if TYPE_CHECKING:
    from rich.table import Table

HELP = "show what a data set holds, and what could make its scores mislead"
MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with each group's files")


def run(args: argparse.Namespace) -> None:
    from pcgsearch.data.loading import load_dataset
    from pcgsearch.workflows.inspect import inspect_dataset

    summary = inspect_dataset(load_dataset(args.data, for_training=False, **data_options(args)))
    if args.json:
        print(json.dumps(summary, indent=2))
    else:
        _show(summary)


def _show(summary: dict[str, Any]) -> None:
    from rich.console import Console

    from pcgsearch.data.normal_class import GUESSED

    console = Console(markup=False, emoji=False, highlight=False)
    seconds, classes = summary["seconds"], summary["classes"]
    facts = {
        "Layout": f"{summary['layout']}; a label belongs to a {summary['unit']}",
        "Recordings": f"{summary['recordings']}, {seconds['total'] / 60:.1f} minutes in all",
        "Patients": summary["patients"] or "not known",
        "Groups": f"{summary['groups']} (a patient, with all near-copies; never split)",
        "Durations": "{min:.1f} to {max:.1f} s, median {median:.1f} s".format(**seconds),
        "Clipped": len(summary["clipped"]),
        "Mostly silent": len(summary["mostly_silent"]),
        "No heartbeat": len(summary["no_heartbeat"]),
        "Flagged": summary["flagged"],
    }
    if faults := [f"{len(names)} {fault}" for fault, names in summary["faults"].items()]:
        facts["Flagged"] = f"{summary['flagged']} ({', '.join(faults)}); --json names them"
    if "findings" not in summary:
        is_guess = any(warning.code == GUESSED for warning in summary["warnings"])
        normal = summary["normal_class"] or "not known; `search` takes --normal-class"
        facts["Normal class"] = f"{normal}, which is only a guess" if is_guess else normal
    for name, value in facts.items():
        console.print(f"{name:<15}{_harmless(value)}")

    patients, groups = summary["patients_per_class"], summary["groups_per_class"]
    rows = [(label, n, patients[label] or "-", groups[label]) for label, n in classes.items()]
    tables = [_table(("Class", "Recordings", "Patients", "Groups"), rows)]
    if findings := summary.get("findings"):
        unit = f"{summary['unit']}s"
        counts = [(name, *found.values(), groups[name]) for name, found in findings.items()]
        tables = [
            _table((f"Finding, in {unit}", "Yes", "No", "Not examined", "Groups with it"), counts),
            _table(
                ("Found together", unit.title()), [*summary["combinations"].items()][:MOST_LISTED]
            ),
        ]
    for title, key in (("Source", "sources"), ("Rate (Hz)", "sample_rates")):
        if summary[key]:
            counts = [(value, *by_class.values()) for value, by_class in summary[key].items()]
            tables.append(_table((title, *classes), counts))
    for table in tables:
        console.print()
        console.print(table)
    if names := summary["no_heartbeat"]:
        console.print("\nNo heartbeat is heard in these; listen to them:")
        for name in names[:MOST_LISTED]:
            console.print(f"  {_harmless(name)}", soft_wrap=True)
        if len(names) > MOST_LISTED:
            console.print(f"  and {len(names) - MOST_LISTED} more, which --json lists")
    for warning in summary["warnings"]:
        console.print(f"\nWarning: {_harmless(warning)}", style="yellow", soft_wrap=True)
    if not summary["warnings"]:
        console.print("\nNo warnings.")


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for column, title in enumerate(titles):
        table.add_column(_harmless(title), justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_harmless, row))
    return table


def _harmless(value: object) -> str:
    """Labels and file names must not be able to steer the terminal, or be unprintable in it."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(value))
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
