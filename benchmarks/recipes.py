"""Each paper's headline variant on Yaseen and PhysioNet 2016, with random and grouped folds.

python benchmarks/recipes.py DATA --out DIR    # results already in DIR are reused
"""

import json
import shutil
import subprocess
from pathlib import Path

from common import arguments, command, print_table
from pcgsearch.spaces.recipes import RECIPES

SETS = ("yaseen", "physionet2016")
# Not in the papers: each leaves out the step that costs its recipe most.
DEPARTURES = {"khan2022": ["wide-unselected"], "ahmad2019": ["undenoised"]}


def reproduced(recipe, data, folder):
    out = folder / f"{recipe.name}-{data.name}"
    record = out.with_suffix(".json")
    if not record.exists():
        shutil.rmtree(out, ignore_errors=True)  # of a run that was cut short
        variants = ",".join([recipe.headline, *DEPARTURES.get(recipe.name, [])])
        words = command("reproduce", recipe.name, data, "--out", out, "--variants", variants)
        record.write_bytes(subprocess.check_output([*words, "--json"]))
    return json.loads(record.read_bytes())["variants"]


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    rows = []
    for recipe in RECIPES.values():
        results = (reproduced(recipe, options.data / name, options.out) for name in SETS)
        for yaseen, physionet in zip(*results, strict=True):
            published = ", ".join(f"{v:.3f} ({data})" for data, v in yaseen["published"].items())
            accuracies = (
                f"{one['random']['accuracy']:.3f}, {one['grouped']['accuracy']:.3f}"
                for one in (yaseen, physionet)
            )
            found = f"{physionet['grouped']['sensitivity']:.2f}"
            rows.append([f"`{recipe.name}` `{yaseen['variant']}`", published, *accuracies, found])
    print_table(["variant", "published", *SETS, "grouped sensitivity on the last"], rows)


if __name__ == "__main__":
    main()
