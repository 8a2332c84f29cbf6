"""The strategies' hypervolume at equal time, from cross-validated scores only.

python benchmarks/strategies.py DATA --out DIR    # results already in DIR are reused
"""

from pathlib import Path

from common import SETS, arguments, print_table, searched, spread
from pcgsearch.results.front import hypervolume
from pcgsearch.search.planner import STRATEGIES

DEPTH = 0.1  # the area counts from this far below the best score of any strategy


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--budget", type=float, default=120, help="seconds")
    options = parser.parse_args()
    rows, ratios = [], {strategy: [] for strategy in STRATEGIES}
    for name in options.sets:
        for seed in options.seeds:
            settings = ("--budget", options.budget, "--seed", seed, "--strategy")
            data, stem = options.data / name, options.out / f"{name}-{seed}"
            runs = {s: searched(data, Path(f"{stem}-{s}"), *settings, s)[0] for s in STRATEGIES}
            bests = {s: max(t.cv_score for t in run.completed) for s, run in runs.items()}
            floor = max(bests.values()) - DEPTH
            areas = {s: hypervolume(run.completed, floor=floor) for s, run in runs.items()}
            for strategy, area in areas.items():
                ratios[strategy].append(area / areas["random"])
            cells = (f"{areas[s]:.3f} ({bests[s]:.3f}, {len(runs[s].trials)})" for s in STRATEGIES)
            rows.append([f"{name}, seed {seed}", *cells])
    rows.append(["over random", *(spread(values, 2) for values in ratios.values())])
    print_table(["hypervolume (best score, trials)", *STRATEGIES], rows)


if __name__ == "__main__":
    main()
