"""pcgsearch reproduce"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import add_cluster, unused_folder

if TYPE_CHECKING:
    from pcgsearch.workflows.reproduce import Reproduced

HELP = "run a paper's pipelines under random and grouped folds, beside its published figures"
METRICS = {
    "accuracy": "acc",
    "sensitivity": "sens",
    "specificity": "spec",
    "precision": "prec",
    "f1": "F1",
    "mcc": "MCC",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recipe", metavar="RECIPE", help="khan2022, ahmad2019, israr2023, joshi2022 or roy2023")
    add(
        "--out",
        type=Path,
        metavar="RUN",
        help="the folder for the grouped run (default: RECIPE-run)",
    )
    add("--variants", metavar="A,B", help="run only these variants (default: all)")
    add("--full", action="store_true", help="the paper's sizes and epochs: hours or days on a CPU")
    add("--seed", type=int, metavar="N", help="the random seed (default: 0)")
    add("--folds", type=int, metavar="N", help="cross-validation folds (default: 5)")
    add(
        "--normal-class", metavar="LABEL", help="the class without a finding (default: by its name)"
    )
    add("--json", action="store_true", help="print JSON")
    add_cluster(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from pcgsearch.spaces.config import require_known
    from pcgsearch.spaces.recipes import RECIPES
    from pcgsearch.workflows.reproduce import choose_variants, reproduce
    from pcgsearch.workflows.search.entry import Machines
    from pcgsearch.workflows.search.options import given_options
    from pcgsearch.workflows.search.progress import show_progress

    recipe = RECIPES[require_known(args.recipe, RECIPES, "recipe")]
    names = args.variants and [name.strip() for name in args.variants.split(",")]
    variants = choose_variants(recipe, names, args.full)
    fields = {name: getattr(args, name) for name in ("seed", "folds", "normal_class")}
    options = given_options(fields, None, None)
    out = args.out or unused_folder(f"{recipe.name}-run")
    data, machines = Path(args.data), Machines(args.address, args.workers)
    with show_progress() as on_update:
        rows = reproduce(
            recipe, variants, data, out, options, data_options(args), machines, on_update
        )
    reduction = None if args.full else recipe.reduction
    if args.json:
        about = {"recipe": recipe.name, "run": str(out), "reduced": reduction}
        print(json.dumps(about | {"variants": [asdict(row) for row in rows]}, indent=2))
    else:
        print(f"{recipe.name}: {recipe.title}\n")
        _print_rows(rows)
        if recipe.grid:
            _print_grid(recipe.grid, [row for row in rows if "/" in row.variant])
        _print_notes(rows, reduction)
        print(f"Export one: pcgsearch export {quote(str(out))} --out bundle --trial N")
    return int(any(row.error for row in rows))


def _print_rows(rows: Sequence["Reproduced"]) -> None:
    from pcgsearch.report.terminal import console, table

    shown = table("trial", "variant", "folds", *METRICS.values(), "µs/s", "published", left=3)
    for row in rows:
        published = ", ".join(f"{value:.3f} ({data})" for data, value in row.published.items())
        latency = f"{row.latency_us_per_s:.1f}" if row.latency_us_per_s else "-"
        shown.add_row(str(row.trial), row.variant, "random", *_cells(row.random), "", published)
        shown.add_row("", "", "grouped", *_cells(row.grouped), latency, "")
    console().print(shown)


def _cells(metrics: dict[str, float] | None) -> list[str]:
    return [f"{metrics[name]:.3f}" if metrics and name in metrics else "-" for name in METRICS]


def _print_grid(title: str, rows: Sequence["Reproduced"]) -> None:
    from pcgsearch.report.terminal import console, table

    cells = {tuple(row.variant.split("/")): row for row in rows}
    if not cells:
        return
    lines, columns = (dict.fromkeys(key[axis] for key in cells) for axis in (0, 1))

    def cell(row: "Reproduced | None") -> str:
        if row is None:
            return "-"
        measured = [metrics and metrics["accuracy"] for metrics in (row.random, row.grouped)]
        values = [*measured, *row.published.values()]
        return " ".join("-" if value is None else f"{value:.0%}"[:-1] for value in values)

    grid = table(title, *columns, left=1)
    for line in lines:
        grid.add_row(line, *(cell(cells.get((line, column))) for column in columns))
    print("\nAccuracy in percent: random folds, grouped folds, published.\n")
    console().print(grid)


def _print_notes(rows: Sequence["Reproduced"], reduction: str | None) -> None:
    print("\nRandom folds let patients and near-copies leak; grouped folds do not.")
    print("Published figures are accuracies, on the data named beside them.")
    if reduction:
        print(f"Smaller than the paper's: {reduction}. --full gives the full size.")
    worst = max(rows, key=lambda row: row.unsegmented_windows)
    if worst.unsegmented_windows:
        print(f"Up to {worst.unsegmented_windows} of {worst.windows} windows were not segmented.")
    for row in rows:
        if row.error:
            print(f"{row.variant} failed: {row.error}")
