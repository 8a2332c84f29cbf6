"""The papers' recipes on Yaseen and, where the paper has two classes, on PhysioNet 2016.

python benchmarks/recipes.py DATA --out DIR    # results already in DIR are reused
"""

import json
import subprocess
from pathlib import Path

from common import arguments, command, print_table
from pcgsearch.cli.reproduce import METRICS
from pcgsearch.spaces.recipes import RECIPES

# The recipe, the data set, and the variants (None for all).
JOBS = [
    *((recipe, "yaseen", None) for recipe in RECIPES),
    ("khan2022", "physionet2016", None),
    ("israr2023", "physionet2016", "26x4"),
    ("roy2023", "physionet2016", "inception-se"),
]


def reproduced(recipe, data, variants, out):
    record = out.with_suffix(".json")
    if not record.exists():
        words = command("reproduce", recipe, data, "--out", out, "--json")
        words += ["--variants", variants] if variants else []
        record.write_bytes(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    return json.loads(record.read_bytes())


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    rows = []
    for recipe, name, variants in JOBS:
        result = reproduced(recipe, options.data / name, variants, options.out / f"{recipe}-{name}")
        for row in result["variants"]:
            if "/" in row["variant"] and not row["variant"].startswith("26/"):
                continue  # the command prints the whole grid
            published = [f"{value:.3f} ({data})" for data, value in row["published"].items()]
            matching = [text for text in published if name[:6] in text.lower()] or published
            rows.append(
                [
                    name,
                    f"{recipe} {row['variant']}{' †' * bool(result['reduced'])}",
                    matching[0] if matching else "",
                    f"{row['random']['accuracy']:.3f}",
                    *(f"{row['grouped'][metric]:.3f}" for metric in METRICS),
                    f"{row['latency_us_per_s']:.0f}",
                ]
            )
    grouped = ["grouped: acc", *list(METRICS.values())[1:]]
    print_table(["data", "variant", "published acc", "random: acc", *grouped, "µs/s"], rows)


if __name__ == "__main__":
    main()
