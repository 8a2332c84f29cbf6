"""One search for four findings against a search for each, with the same total budget.

python benchmarks/findings.py DATA --out DIR    # results already in DIR are reused

Each of three outer folds of CirCor is the test part once.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

import pcgsearch
from common import arguments, print_table
from outer_fold import FOLDS, with_test_fold
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.intervals import resampled_scores

COLUMNS = ("Murmur", "Outcome", "Systolic murmur timing")
FINDINGS = ("Murmur", "Outcome", "Holosystolic", "Early-systolic")  # the two common timings
MOST_COST = 1.3


def alone(dataset, finding):
    """Where a murmur is audible says nothing of the outcome, so that search hears everything."""
    asked = (
        replace(
            r,
            label="present" if r.findings[finding] else "absent",
            audible=r.audible or finding == "Outcome",
            findings={},
        )
        for r in dataset.recordings
        if finding in r.findings
    )
    return replace(dataset, recordings=tuple(asked), findings=())


def searched(dataset, out, **options):
    if not (out / "report.html").exists():
        shutil.rmtree(out, ignore_errors=True)
        pcgsearch.run_search(
            dataset, out, metric="auc", target="c", heartbeat_check=False, **options
        )
    return Run(out)


def together(run, member):
    predictions = run.test_predictions(member.trial.number)
    return scorer_of(run).classify(predictions, run.test_part, member.refit.info.decision)


def side_by_side(joint, runs, members):
    """The separate models' answers, as if they were one model of the joint run."""
    place = {row["name"]: index for index, row in enumerate(joint.inventory)}
    predictions = np.full((len(place), len(runs)), np.nan)
    for column, (run, member) in enumerate(zip(runs, members, strict=True)):
        rows = [place[row["name"]] for row in run.inventory]
        predictions[rows, column] = run.test_predictions(member.trial.number)[:, 1]
    decision = Decision(tuple(m.refit.info.decision.rules[0] for m in members), has_findings=True)
    return scorer_of(joint).classify(predictions, joint.test_part, decision)


def models(joint, separate):
    """Each one's answers on this fold, and its instructions."""
    winners, front = [front_of(run).winner for run in separate], front_of(joint)
    costs = [member.cost.instructions_per_s for member in winners]
    cheap = [m for m in front.members if m.cost.instructions_per_s <= MOST_COST * np.mean(costs)]
    chosen = {"one search": front.winner, f"within {MOST_COST} times one model": cheap[-1]}
    return {"four searches": (side_by_side(joint, separate, winners), sum(costs))} | {
        name: (together(joint, m), m.cost.instructions_per_s) for name, m in chosen.items()
    }


def print_comparison(metric, folds):
    def resampled(name):
        return np.mean([resampled_scores(metric, fold[name][0]) for fold in folds], axis=0)

    rows = []
    for name in folds[0]:
        answers, costs = zip(*(fold[name] for fold in folds), strict=True)
        each = [
            np.mean([metric.score(one.where(one.questions == n)) for one in answers])
            for n in range(len(FINDINGS))
        ]
        low, high = np.quantile(resampled(name) - resampled("four searches"), [0.025, 0.975])
        scores = (f"{score:.3f}" for score in (*each, np.mean(each)))
        rows.append([name, *scores, f"{low:+.3f} to {high:+.3f}", f"{np.mean(costs) / 1e6:.2f}"])
    print_table(["AUC", *FINDINGS, "mean", "lead, 95% interval", "M instructions/s"], rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--budget", type=float, default=240, help="seconds for all findings")
    parser.add_argument("--workers", type=int, default=2)
    options, folds = parser.parse_args(), []
    options.out.mkdir(exist_ok=True)
    everything = pcgsearch.load_dataset(options.data / "circor2022", findings=COLUMNS)
    for fold in range(FOLDS):
        dataset = with_test_fold(replace(everything, findings=FINDINGS), fold)
        shared = {"seed": fold, "workers": options.workers}
        joint = searched(dataset, options.out / f"all-{fold}", budget=options.budget, **shared)
        shared |= {"budget": options.budget / len(FINDINGS), "normal_class": "absent"}
        separate = [
            searched(alone(dataset, name), options.out / f"{name}-{fold}", **shared)
            for name in FINDINGS
        ]
        folds.append(models(joint, separate))
    print_comparison(scorer_of(joint).metric, folds)


if __name__ == "__main__":
    main()
