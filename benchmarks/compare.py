"""pcgsearch against a hand-built SVM, a plain CNN and FLAML, on the same splits.

python benchmarks/compare.py DATA --out DIR    # results already in DIR are reused
"""

import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

from common import SETS, add_machine_options, arguments, print_table, search_all, spread
from pcgsearch.data.loading import load_dataset
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.metrics import Metric
from pcgsearch.workflows.search.planning import plan_run
from rivals import RIVALS

NEAR = 0.02
PHASES = ("screening", "features", "fit", "predict", "export")
BALANCED = Metric("balanced_accuracy")


def rival_predictions(name, data, out, seed, budget):
    """Made on the splits that a search with this seed gets, and kept beside its run."""
    record = out.with_suffix(f".{name}.npy")
    if not record.exists():
        dataset, given = (
            load_dataset(data),
            {"seed": seed, "encoder": False, "heartbeat_check": False},
        )
        with tempfile.TemporaryDirectory() as scratch:
            run = Run.create(Path(scratch), **plan_run(dataset, given, ""))
            np.save(record, RIVALS[name](run, dataset, budget))
    return np.load(record)


def on_test_part(run, rivals):
    """All are scored on the recordings that the winner gave a label."""
    scores, refit = RunScores(run), front_of(run).winner.refit
    scorer, found = scores.scorer, {"winner": scores.on_test_part(refit)}
    answered = run.test_part[np.isfinite(run.test_predictions(refit.trial)[run.test_part, 0])]
    for name, predictions in rivals.items():
        decision = scorer.fit_decision(predictions, run.development)
        found[name] = scorer.classify(predictions, answered, decision)
    results = {name: scorer.metric.score(labelled) for name, labelled in found.items()}
    for name, labelled in found.items() if scorer.labels.source.any() else ():
        parts = (labelled.where(labelled.sources == s) for s in np.unique(labelled.sources))
        each = [BALANCED.score(part) for part in parts if len(np.unique(part.labels)) > 1]
        results |= {f"{name} by source": np.mean(each), f"{name} pooled": BALANCED.score(labelled)}
    return results


def measures(run, seconds):
    front, (invocation,) = front_of(run), run.invocations
    members, winner = front.members + front.passed_over, front.winner
    best = max((m for m in members if not m.trial.members), key=lambda m: m.cv_score)

    def fastest(score):
        return min((m.latency for m in members if m.cv_score >= score), default=np.inf)

    recipes = [t for t in run.trials if t.recipe and t.cost and t.estimate is not None]
    return {
        "refused": winner.refit.test.refused,
        **({"left_out": check.left_out_pooled} if (check := run.final.source_check) else {}),
        "cv": winner.cv_score,
        "gap": winner.cv_score - winner.test_score,
        "expected": run.final.estimate.score,
        "error": run.final.estimate.score - winner.test_score,
        "latency": winner.latency,
        "best_cv": best.cv_score,
        "best_test": best.test_score,
        "best_latency": best.latency,
        "near": fastest(best.cv_score - NEAR),
        **{t.recipe.split()[0]: t.latency / fastest(t.estimate) for t in recipes},
        "trials": len(run.trials),
        "failed": sum(trial.status == "failed" for trial in run.trials),
        "first": run.completed[0].finished_at,
        "busy": 100 * invocation.worker_busy / invocation.workers / invocation.searching,
        "seconds": seconds,
        "family": winner.trial.family,
    }


def print_measures(results, columns):
    rows = [
        [name, *(spread([r[key] for r in runs if key in r], d) for key, d in columns.values())]
        for name, runs in results.items()
    ]
    print_table(["set", *columns], rows)


def print_time(runs):
    rows = []
    for name, group in runs.items():
        invocations, phases = [run.invocations[0] for run in group], Counter()
        for trial in (trial for run in group for trial in run.trials):
            phases.update(trial.seconds)
        parts = ("start_up", "searching", "finishing", "driver_busy")
        shares = (phases[name] / phases.total() for name in PHASES)
        seconds = (
            np.mean([getattr(invocation, part) for invocation in invocations]) for part in parts
        )
        rows.append([name, *(f"{s:.0f} s" for s in seconds), *(f"{s:.0%}" for s in shares)])
    head = ["set", "start-up", "search", "finish", "driver busy"]
    print_table([*head, *PHASES], rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--rivals", nargs="*", default=list(RIVALS), choices=RIVALS)
    parser.add_argument(
        "--rivals-only", action="store_true", help="run no search, and print nothing"
    )
    parser.add_argument("--budget", type=float, default=300, help="seconds")
    parser.add_argument("--flaml", type=float, default=120, help="its seconds")
    add_machine_options(parser)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    runs, results = ({name: [] for name in options.sets} for _ in range(2))
    cases, jobs, rivals = list(product(options.seeds, options.sets)), [], []
    for seed, name in cases:
        data, out = options.data / name, options.out / f"{name}-{seed}"
        rivals.append(
            {r: rival_predictions(r, data, out, seed, options.flaml) for r in options.rivals}
        )
        flags = ("--budget", options.budget, "--seed", seed, "--workers", options.workers)
        jobs.append((data, out, *flags))
    if options.rivals_only:
        return
    searches = search_all(jobs, options.side_by_side)
    for (seed, name), (run, seconds), theirs in zip(cases, searches, rivals, strict=True):
        runs[name].append(run)
        results[name].append(on_test_part(run, theirs) | measures(run, seconds))
        print(name, seed, results[name][-1], flush=True)
    tables = (
        *(
            {name + kind: (name + kind, 3) for name in (*options.rivals, "winner")}
            for kind in ("", " by source", " pooled")
        ),
        {"refused": ("refused", 1), "on a new source": ("left_out", 3)},
        {"winner's CV": ("cv", 3), "CV less test": ("gap", 3), "its µs/s": ("latency", 1)},
        {"expected": ("expected", 3), "expected less test": ("error", 3)},
        {
            "best single CV": ("best_cv", 3),
            "its test": ("best_test", 3),
            "µs/s": ("best_latency", 1),
        },
        {f"µs/s within {NEAR}": ("near", 1)},
        {f"times faster than {recipe}": (recipe, 1) for recipe in ("khan2022", "israr2023")},
        {"trials": ("trials", 0), "failed": ("failed", 0), "first result, s": ("first", 0)},
        {"workers busy, %": ("busy", 0), "wall time, s": ("seconds", 0)},
    )
    for columns in tables:
        print_measures(results, columns)
    print_time(runs)


if __name__ == "__main__":
    main()
