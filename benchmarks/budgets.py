"""The winner's score against the budget.

python benchmarks/budgets.py DATA --out DIR    # results already in DIR are reused

Give it the DIR of compare.py to reuse the five-minute searches. The longest search is one of
those, copied and resumed.
"""

import shutil
from itertools import product
from pathlib import Path

from common import SETS, add_machine_options, arguments, print_table, search_all, spread
from pcgsearch.results.front import front_of

SHORT, MEDIUM, LONG = 1, 5, 20  # minutes


def figures(run):
    winner = front_of(run).winner
    best = max(trial.cv_score for trial in run.singles)
    return len(run.trials), best, run.final.estimate.score, winner.test_score


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=["circor2022", "physionet2016"], choices=SETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    add_machine_options(parser)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    cases = list(product(options.seeds, options.sets))

    def folder(seed, name, minutes):
        return options.out / (f"{name}-{seed}" + f"-{minutes}m" * (minutes != MEDIUM))

    def searches(minutes, *flags):
        flags = (*flags, "--workers", options.workers)
        jobs = [
            (options.data / name, folder(seed, name, minutes), "--seed", seed, *flags)
            for seed, name in cases
        ]
        return [run for run, _ in search_all(jobs, options.side_by_side)]

    runs = {minutes: searches(minutes, "--budget", f"{minutes}m") for minutes in (SHORT, MEDIUM)}
    for case in cases:
        if not folder(*case, LONG).exists():
            shutil.copytree(folder(*case, MEDIUM), folder(*case, LONG))
    runs[LONG] = searches(LONG, "--resume", "--budget", f"{LONG - MEDIUM}m")
    rows = []
    for name, minutes in product(options.sets, runs):
        own = [run for (_, of), run in zip(cases, runs[minutes], strict=True) if of == name]
        trials, *scores = zip(*map(figures, own), strict=True)
        rows.append([name, minutes, spread(trials, 0), *map(spread, scores)])
    print_table(["set", "minutes", "trials", "best single CV", "expected", "test"], rows)


if __name__ == "__main__":
    main()
