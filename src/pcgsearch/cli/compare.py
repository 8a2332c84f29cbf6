"""pcgsearch compare"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import add_class_map
from pcgsearch.data.wording import counted
from pcgsearch.runtime.predict_command import add_check_option
from pcgsearch.runtime.wording import describe_rate

if TYPE_CHECKING:
    from pcgsearch.workflows.compare import Comparison

HELP = "score two bundles on the cases that neither has heard"
MOST_LISTED = 20
_COSTS = {
    "latency_us_per_s": "latency, µs/s",
    "size_bytes": "size, bytes",
    "instructions_per_s": "C: emulated instructions/s",
    "flash_bytes": "C: flash, bytes",
    "ram_bytes": "C: RAM, bytes",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", metavar="OLD", type=Path, help="the bundle in use")
    add("new", metavar="NEW", type=Path, help="the bundle that may replace it")
    add(
        "--no-worse-than",
        type=float,
        metavar="MARGIN",
        help="exit with status 1 unless the interval shows that NEW scores at most this much "
        "below OLD, such as 0.05",
    )
    add("--json", action="store_true", help="print JSON")
    add_check_option(parser)
    add_class_map(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from pcgsearch.workflows.compare import compare

    margin, bundles = args.no_worse_than, (args.old, args.new)
    found = compare(
        bundles, Path(args.data), data_options(args), args.map, margin, args.heartbeat_check
    )
    if args.json:
        print(json.dumps(asdict(found), indent=2))
    else:
        _show(found, margin)
    return int(margin is not None and not found.no_worse)


def _show(found: "Comparison", margin: float | None) -> None:
    from pcgsearch.report.sentences import METRIC_TITLES

    low, high = found.interval
    print(
        f"{METRIC_TITLES[found.metric]}, new less old: {found.difference:+.3f} (95%: {low:+.3f} to "
        f"{high:+.3f}) on {counted(found.cases, found.unit)}"
    )
    print(_verdict(found, margin))
    if found.trained_on:
        print(
            f"Left out: {counted(found.trained_on, 'recording')} of patients that a bundle was "
            "trained on."
        )
    if refused := found.new["refused"]:
        print(f"Left out: {counted(refused, found.unit)} that neither bundle gave a label.")
    _show_figures(found)
    _show_changes(found)
    for warning in found.warnings:
        print(f"\nwarning: {warning}")


def _verdict(found: "Comparison", margin: float | None) -> str:
    low, high = found.interval
    if margin is None:
        shown = "better" if low > 0 else "worse" if high < 0 else None
        return f"The new bundle is {shown}." if shown else "These cases show neither to be better."
    if found.no_worse is None:
        return (
            f"Too few cases to tell whether the new bundle is within {margin:g} of the old: it may "
            f"be up to {-low:.3f} worse."
        )
    return f"The new bundle is {'not ' * found.no_worse}worse by more than {margin:g}."


def _show_figures(found: "Comparison") -> None:
    from pcgsearch.report.sentences import METRIC_TITLES
    from pcgsearch.report.terminal import console, table

    rows, sides = table("", "old", "new", left=1), (found.old, found.new)
    rows.add_row(METRIC_TITLES[found.metric], *(f"{side['score']:.3f}" for side in sides))
    parts = {
        f"{name}: ": [side["findings"][name] for side in sides] for name in found.new["findings"]
    }
    for prefix, figures in (parts or {"": list(sides)}).items():
        for rate in ("sensitivity", "specificity"):
            if all(one and f"{rate}_counts" in one for one in figures):
                keys = (rate, f"{rate}_counts", f"{rate}_interval")
                rows.add_row(
                    prefix + rate, *(describe_rate(*map(one.get, keys)) for one in figures)
                )
    for key, title in _COSTS.items():
        if any(costs := [side["costs"][key] for side in sides]):
            rows.add_row(title, *("-" if cost is None else f"{cost:,.0f}" for cost in costs))
    print()
    console().print(rows)


def _show_changes(found: "Comparison") -> None:
    from pcgsearch.report.terminal import console, table

    if not found.changed:
        print("\nNo answer changed.")
        return
    print(f"\n{counted(len(found.changed), 'answer')} changed:")
    # Those that the new bundle gets wrong matter most.
    changed = sorted(found.changed, key=lambda row: row["new"] == row["truth"])
    keys = [key for key in ("patient", "recording") if any(row[key] for row in changed)]
    rows = table(*keys, "truth", "old", "new", left=5)
    for row in changed[:MOST_LISTED]:
        answers = (row[key] or "no label" for key in ("truth", "old", "new"))
        rows.add_row(*(row[key] or "" for key in keys), *answers)
    console().print(rows)
    if len(changed) > MOST_LISTED:
        print(f"and {len(changed) - MOST_LISTED} more, which --json lists")
