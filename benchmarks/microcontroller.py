"""Searches with --target c under a microcontroller's limits, and what their C code scores.

python benchmarks/microcontroller.py DATA --out DIR    # results already in DIR are reused
"""

import json
import subprocess
from itertools import product
from pathlib import Path

from common import add_machine_options, arguments, command, print_table, search_all, spread
from pcgsearch.export.cpus import CPUS, DEFAULT_CPU
from pcgsearch.results.front import front_of

# --max-latency is in microseconds of the core; this is a million instructions.
MILLION = 1e6 / CPUS[DEFAULT_CPU].clock_mhz
LIMITS = {
    "yaseen": ("--max-size", 32_000, "--max-arena", 8_000, "--max-latency", MILLION),
    "circor2022": ("--max-size", 32_000, "--max-arena", 16_000),
}


def score_in_c(run):
    bundle = run.folder.with_suffix(".bundle")
    if not bundle.exists():
        subprocess.run(command("export", run.folder, "--out", bundle), check=True)
    return json.loads((bundle / "model.json").read_text())["card"]["c_code"]["test_score"]


def figures(run):
    winner = front_of(run).winner
    cost = winner.cost.shipped
    print(run.folder.name, winner.trial.spec.families, f"{winner.test_score:.3f}", cost)
    kilo = (cost.size_bytes, cost.arena_bytes, cost.instructions_per_s)
    return run.final.estimate.score, winner.test_score, score_in_c(run), *(v / 1000 for v in kilo)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=list(LIMITS), choices=LIMITS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--budget", type=float, default=300, help="seconds")
    add_machine_options(parser)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    flags = ("--target", "c", "--budget", options.budget, "--workers", options.workers)
    jobs = [
        (options.data / name, options.out / f"{name}-{seed}", "--seed", seed, *flags, *LIMITS[name])
        for seed, name in product(options.seeds, options.sets)
    ]
    runs, rows = [run for run, _ in search_all(jobs, options.side_by_side)], []
    for place, name in enumerate(options.sets):
        columns = list(zip(*map(figures, runs[place :: len(options.sets)]), strict=True))
        rows.append([name, *map(spread, columns[:3]), *(spread(c, 1) for c in columns[3:])])
    head = ["set", "expected", "test", "test in C", "flash, kB", "RAM, kB", "1000 instructions/s"]
    print_table(head, rows)


if __name__ == "__main__":
    main()
