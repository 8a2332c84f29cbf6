"""pcgsearch against a hand-built SVM and FLAML, on the same splits, time and cores.

python benchmarks/compare.py DATA --out DIR    # results already in DIR are reused
"""

import json
import os
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.special import softmax
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from common import SETS, arguments, mfcc_statistics, print_table, searched, spread
from pcgsearch.data.loading import load_dataset
from pcgsearch.results.front import front_of
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.decision import Decision

TARGETS = dict(zip(SETS, (0.985, 0.90, 0.78, 0.55), strict=True))
NEAR = 0.02


def score_on_test(run, probabilities):
    predictions = np.zeros((len(run.inventory), probabilities.shape[1]))
    predictions[run.test_part] = probabilities
    plain = Decision((1.0,) * probabilities.shape[1])
    return scorer_of(run).metric.score(scorer_of(run).classify(predictions, run.test_part, plain))


def svm(run, features, budget):
    model = make_pipeline(StandardScaler(), SVC(C=3, class_weight="balanced"))
    model.fit(features[run.development], scorer_of(run).labels.label[run.development])
    margins = model.decision_function(features[run.test_part])
    return softmax(np.c_[-margins, margins] if margins.ndim == 1 else margins, axis=1)


def flaml(run, features, budget):
    from flaml import AutoML

    fold_of = np.zeros(len(features), int)
    for number, fold in enumerate(run.folds):
        fold_of[fold] = number
    labels = scorer_of(run).labels.label[run.development]
    # Accuracy under these weights is the run's metric, over recordings.
    weights = scorer_of(run).metric.class_worth(np.bincount(labels))[labels]
    model = AutoML()
    model.fit(
        features[run.development],
        labels,
        sample_weight=weights / weights.mean(),
        task="classification",
        metric="accuracy",
        eval_method="cv",
        split_type=PredefinedSplit(fold_of[run.development]),
        auto_augment=False,
        time_budget=budget,
        n_jobs=os.cpu_count(),
        seed=run.record.options.seed,
        verbose=0,
    )
    return model.predict_proba(features[run.test_part])


def rival_score(rival, run, data, budget):
    record = run.folder.with_suffix(f".{rival.__name__}")
    if not record.exists():
        probabilities = rival(run, mfcc_statistics(load_dataset(data)), budget)
        record.write_text(json.dumps(score_on_test(run, probabilities)))
    return json.loads(record.read_text())


def measures(run, seconds):
    front, (invocation,) = front_of(run), run.invocations
    best, winner = front.members[-1], front.winner

    def fastest(score):
        return min((m.latency for m in front.members if m.cv_score >= score), default=np.inf)

    recipes = [t for t in run.trials if t.recipe and t.cost and t.estimate is not None]
    return {
        "test": winner.test_score,
        "cv": winner.cv_score,
        "gap": winner.cv_score - winner.test_score,
        "latency": winner.latency,
        "best_cv": best.cv_score,
        "best_test": best.test_score,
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
        shares = (phases[p] / phases.total() for p in ("features", "fit", "predict", "export"))
        seconds = (
            np.mean([getattr(invocation, part) for invocation in invocations]) for part in parts
        )
        rows.append([name, *(f"{s:.0f} s" for s in seconds), *(f"{s:.0%}" for s in shares)])
    head = ["set", "start-up", "search", "finish", "driver busy"]
    print_table([*head, "features", "fit", "predict", "convert and time"], rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--flaml-seeds", nargs="*", type=int, help="default: as --seeds")
    parser.add_argument("--budget", type=float, default=300, help="seconds")
    options = parser.parse_args()
    runs, results = ({name: [] for name in options.sets} for _ in range(2))
    for seed in options.seeds:
        for name in options.sets:
            data, settings = options.data / name, ("--budget", options.budget, "--seed", seed)
            run, seconds = searched(data, options.out / f"{name}-{seed}", *settings)
            with_flaml = options.flaml_seeds is None or seed in options.flaml_seeds
            rivals = (svm, flaml) if with_flaml else (svm,)
            found = {r.__name__: rival_score(r, run, data, options.budget) for r in rivals}
            runs[name].append(run)
            results[name].append(found | measures(run, seconds))
            print(name, seed, results[name][-1], flush=True)
    print("\nTargets:", TARGETS)
    tables = (
        {"SVM": ("svm", 3), "FLAML": ("flaml", 3), "winner": ("test", 3)},
        {"winner's CV": ("cv", 3), "CV less test": ("gap", 3), "its µs/s": ("latency", 1)},
        {"best CV": ("best_cv", 3), "its test": ("best_test", 3)},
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
