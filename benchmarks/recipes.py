"""The papers' recipes on Yaseen and, where the paper has two classes, on PhysioNet 2016.

python benchmarks/recipes.py DATA --out DIR    # results already in DIR are reused

Writes the headline variants into docs/recipes.md, and the rest to docs/recipe-results.md.
"""

import json
import re
import subprocess
from pathlib import Path

from common import arguments, command
from pcgsearch.cli.reproduce import METRICS
from pcgsearch.results.run import Run
from pcgsearch.spaces.recipes import RECIPES

DOCS = Path(__file__).parents[1] / "docs"
TITLES = {"yaseen": "Yaseen", "physionet2016": "PhysioNet"}
# The recipe, the data set, and the variants (None for all).
JOBS = [
    *((recipe, "yaseen", None) for recipe in RECIPES),
    ("khan2022", "physionet2016", None),
    ("israr2023", "physionet2016", "26x4"),
    ("roy2023", "physionet2016", "inception-se"),
]
# Each paper's best variant, by its published accuracy.
HEADLINES = {
    "khan2022 wide",
    "ahmad2019 26/gaussian-svm",
    "israr2023 26x4",
    "joshi2022 2d-augmented",
    "roy2023 inception-se",
}
HEAD = ["data", "variant", "published acc", "random: acc", "grouped: acc"]
HEAD += [*list(METRICS.values())[1:], "µs/s"]
START, END = "<!-- written by benchmarks/recipes.py -->", "<!-- end of the generated part -->"
INTRODUCTION = f"""{START}

# More recipe results

This page lists the results of the other variants of the papers' recipes.
[The papers' recipes](recipes.md#results) has the headline variants, the method and the meaning of
each column. A variant with no published figure is a baseline, or our own change to the recipe.
"""


def reproduced(recipe, data, variants, out):
    record = out.with_suffix(".json")
    if not record.exists():
        words = command("reproduce", recipe, data, "--out", out, "--json")
        words += ["--variants", variants] if variants else []
        record.write_bytes(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    return json.loads(record.read_bytes())


def table_rows(recipe, name, result):
    for row in result["variants"]:
        if "/" in row["variant"] and not row["variant"].startswith("26/"):
            continue  # the command prints the whole grid
        published = [f"{value:.3f} ({data})" for data, value in row["published"].items()]
        matching = [text for text in published if name[:6] in text.lower()] or published
        yield [
            TITLES[name],
            f"{recipe} {row['variant']}{' †' * bool(result['reduced'])}",
            matching[0] if matching else "",
            f"{row['random']['accuracy']:.3f}",
            *(f"{row['grouped'][metric]:.3f}" for metric in METRICS),
            f"{row['latency_us_per_s']:.0f}",
        ]


def table(rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (HEAD, ["---"] * len(HEAD), *rows))


def write_pages(rows, versions, has_appendix):
    note = f"Measured with pcgsearch {' and '.join(sorted(versions))}."
    if not has_appendix:
        note += (
            " PhysioNet 2016 was read without its appendix, so even its grouped\n"
            "folds have the same patients on both sides."
        )
    headlines = [row for row in rows if row[1].removesuffix(" †") in HEADLINES]
    page, part = DOCS / "recipes.md", f"{START}\n\n{table(headlines)}\n{note}\n\n{END}"
    text, found = re.subn(f"(?s){START}.*{END}", lambda _: part, page.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{page} lacks the lines {START} and {END}")
    page.write_text(text, "utf-8")
    rest = [row for row in rows if row not in headlines]
    sections = (
        f"\n## {recipe}\n\n{table(row for row in rest if row[1].startswith(recipe))}"
        for recipe in RECIPES
    )
    (DOCS / "recipe-results.md").write_text(f"{INTRODUCTION}\n{note}\n{''.join(sections)}", "utf-8")


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    rows, versions, has_appendix = [], set(), True
    for recipe, name, variants in JOBS:
        out = options.out / f"{recipe}-{name}"
        rows += table_rows(recipe, name, reproduced(recipe, options.data / name, variants, out))
        run = Run(out)
        versions.add(run.record.versions["pcgsearch"])
        if name == "physionet2016":
            has_appendix &= any(recording["patient"] for recording in run.inventory)
    write_pages(rows, versions, has_appendix)


if __name__ == "__main__":
    main()
