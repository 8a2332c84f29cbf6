"""The winner rule against simpler ones, by nested scores on finished runs. No test part is read.

python benchmarks/winner_rules.py RUN...
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from common import print_table
from pcgsearch.results.choices import contest_of, entries_of, search_costs
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.selection.rule import Model, chosen_without_each, nested_rows


def winners(entries, contest, **changes):
    return [choice.winner for choice in chosen_without_each(entries, replace(contest, **changes))]


def nested_scores(run):
    scores = RunScores(run)
    entries, contest = entries_of(scores, search_costs(run.singles), True), contest_of(scores)
    metric, rows = scores.scorer.metric, {e: scores.out_of_fold(e.number) for e in entries}

    def best_plain(fold):
        score = {e: metric.score(r.where(~np.isin(r.recordings, fold))) for e, r in rows.items()}
        return Model((max(score, key=score.get),), 0)

    default = Model(tuple(e for e in entries if e.number in contest.defaults), 0)
    rules = {
        "the rule": winners(entries, contest, fastest=False),
        "no head start": winners(entries, contest, fastest=False, favourite=None),
        "best plain score": list(map(best_plain, run.folds)),
        "always the default": [default] * len(run.folds),
        "`--winner fastest`": winners(entries, contest, fastest=True),
    }
    return {name: metric.score(nested_rows(models, contest)) for name, models in rules.items()}


if __name__ == "__main__":
    found = defaultdict(list)
    for run in map(Run, sys.argv[1:]):
        found[PurePath(run.folder).name.split("-")[0]].append(nested := nested_scores(run))
    rows = [
        [name, len(runs), *(f"{np.mean([run[rule] for run in runs]):.3f}" for rule in nested)]
        for name, runs in found.items()
    ]
    print_table(["set", "runs", *nested], rows)
