"""Rules for choosing the winner, by nested validation on the development part of finished runs.

python benchmarks/winner_rules.py RUN...

Each rule chooses without a fold, and is scored on that fold. No test part is read.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from common import print_table
from pcgsearch.results.front import pareto
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores


def without_fold(scores, fold):
    """The front as it looks on the other folds, fastest first."""
    trials = map(scores.with_fold_figures, scores.run.singles)
    return pareto(t.model_copy(update={"cv_score": t.scores_without_fold[fold]}) for t in trials)


def fastest_within_error(scores, fold):
    def rows(trial):
        labelled = scores.behind_cv_score(trial.number)
        return labelled.where(~np.isin(labelled.recordings, scores.run.folds[fold]))

    *_, best = front = without_fold(scores, fold)
    gaps = ((t, scores.error_of_difference(rows(best), rows(t))) for t in front)
    return [next(t.number for t, error in gaps if best.cv_score - t.cv_score <= error)]


def best_single(scores, fold):
    return [without_fold(scores, fold)[-1].number]


def ensemble(scores, fold):
    return scores.run.trials[-1].members_by_fold[fold]


RULES = {
    "fastest within one standard error": fastest_within_error,
    "best single": best_single,
    "ensemble": ensemble,
}


def main():
    found = defaultdict(list)
    for folder in sys.argv[1:]:
        scores = RunScores(run := Run(folder))
        chosen = ([rule(scores, fold) for fold in range(len(run.folds))] for rule in RULES.values())
        nested = [scores.scorer.metric.score(scores.classified(scores.nested(c))) for c in chosen]
        found[Path(run.record.data.location).name].append(nested)
    rows = [[name, *(f"{s:.3f}" for s in np.mean(runs, axis=0))] for name, runs in found.items()]
    print_table(["set", *RULES], rows)


if __name__ == "__main__":
    main()
