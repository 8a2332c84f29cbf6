"""The strategies against each other over many seeds, on a replay of recorded trials.

python benchmarks/strategies.py RUN... [--seeds 40] [--seconds 260]    # runs of one data set

The real planner drives two SIMULATED workers. Boosted trees that are fitted to the runs' trials
give each proposal a true score, a cost and a duration. The search sees that score with noise added,
and its front is judged by the true scores, so a lucky draw earns nothing. The noise is either the
trees' whole error, as if all that they cannot explain were luck, or none.
"""

import argparse
import heapq
import zlib
from functools import cache
from itertools import count, product
from pathlib import Path

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_extraction import DictVectorizer
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict

from common import print_table
from pcgsearch.evaluation.cross_validation import OUT_OF_TIME
from pcgsearch.results.records import Cost
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.search.loop import IDEA_GROWTH, IDEA_SHARE
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import STARTER, starters
from pcgsearch.selection.pareto import DEPTH
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space

WORKERS = 2
# A random forest fits these trials no better, and predicts nothing above the best that it has seen.
MODEL = GradientBoostingRegressor(
    n_estimators=300,
    max_depth=4,
    learning_rate=0.05,
    subsample=0.7,
    max_features=0.3,
    random_state=0,
)
RACE_GAP, RACED_SHARE = 0.02, 0.5  # so far behind, a trial is stopped after this share of its time
DECADES = 2  # of cost above the cheapest recorded, over which the area is taken


def whole_seconds(trial, folds):
    """What it would have taken without racing."""
    fit = trial.seconds["fit"]
    return sum(trial.seconds.values()) + fit * (folds / len(trial.race_scores) - 1)


class Surrogate:
    """Runs with the same seed have the same folds, and are one task."""

    def __init__(self, runs):
        usable = ((r, t) for r in runs for t in r.trials if t.genes and t.cost and t.race_scores)
        known = list({(r.record.options.seed, t.key): (r, t) for r, t in usable}.values())
        self.vectorizer, self.count = DictVectorizer(dtype=np.float32, sparse=False), len(known)
        described = [self.describe(trial, run.record.options.seed) for run, trial in known]
        inputs = self.vectorizer.fit_transform(described)
        outcomes = np.array(
            [(t.estimate, *np.log([t.latency, whole_seconds(t, len(r.folds))])) for r, t in known]
        )
        folds_run = np.array([len(trial.race_scores) for _, trial in known])
        weights, split = {"sample_weight": folds_run}, KFold(10, shuffle=True, random_state=0)
        self.models = [clone(MODEL).fit(inputs, column, **weights) for column in outcomes.T]
        unseen = np.transpose(
            [cross_val_predict(MODEL, inputs, y, cv=split, params=weights) for y in outcomes.T]
        )
        self.explained = r2_score(outcomes, unseen, multioutput="raw_values")
        scores, predicted = outcomes[:, 0], unseen[:, 0]
        # Only completed trials reach a front, and a stopped one's score is far noisier.
        self.noise = (scores - predicted)[folds_run == folds_run.max()].std()
        self.floor = predicted.max() - DEPTH
        self.levels = np.exp(outcomes[:, 1].min()) * np.logspace(0, DECADES, 80)

    @staticmethod
    def describe(trial, task):
        return trial.genes | {"family": trial.family, "task": str(task)}

    def __call__(self, trial, task):
        """The true score, the latency and the seconds."""
        row = self.vectorizer.transform(self.describe(trial, task))
        score, *logs = (model.predict(row)[0] for model in self.models)
        return score, *np.exp(logs)


def search(surrogate, planner, task, seed, budget, noise):
    """The front's mean true score over the levels of cost, and that of its best member."""
    true, running, numbers, now, slowest = {}, [], count(), 0.0, 0.0
    while True:
        while len(running) < WORKERS and now < budget and (trial := planner.next(budget - now)):
            score, latency, seconds = surrogate(trial, task)
            luck = np.random.default_rng([seed, zlib.crc32(trial.key.encode())]).normal()
            cost = Cost(timing=Timing(latency, latency, "a replay"), size_bytes=1)
            found = {
                "status": "completed",
                "estimate": score + noise * luck,
                "cost": cost,
            }
            ended, allowed = trial.model_copy(update=found), budget - now
            if trial.origin != STARTER:
                allowed = min(allowed, max(IDEA_SHARE * budget, IDEA_GROWTH * slowest))
            if seconds > allowed:
                ended = trial.model_copy(update={"status": "stopped", "reason": OUT_OF_TIME})
                seconds = max(seconds / 10, 1)
            elif not trial.default and planner.standing.lead(ended) < -RACE_GAP:
                ended = ended.model_copy(update={"status": "stopped"})
                seconds *= RACED_SHARE
            else:
                slowest = max(slowest, seconds)
            ended = ended.model_copy(update={"seconds": {"fit": seconds}})
            true[ended.key] = max(score, surrogate.floor)
            heapq.heappush(running, (now + seconds, next(numbers), ended))
        if not running:
            break
        now, _, ended = heapq.heappop(running)
        planner.observe(ended)
    front = planner.standing.front
    scores = np.array([surrogate.floor, *(true[trial.key] for trial in front)])
    places = np.searchsorted([trial.latency for trial in front], surrogate.levels, "right")
    return scores[places].mean(), scores[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, nargs="+")
    parser.add_argument("--strategies", nargs="+", default=["evolve", "tpe"])
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=260, help="of searching")
    options = parser.parse_args()
    runs = list(map(Run, options.runs))
    surrogate, recorded = Surrogate(runs), runs[0].record.options
    explained = ", ".join(f"{share:.2f}" for share in surrogate.explained)
    print(f"{surrogate.count} trials; cross-validated R² for score, cost and time: {explained}")
    space = Space(parse_config(recorded.config), recorded.target, encoder=recorded.encoder)
    groups = len({runs[0].inventory[index]["group"] for index in runs[0].development})
    digests = [row["digest"] for row in runs[0].inventory]
    first = [trial for trial in starters(space, recorded, groups, digests) if trial.genes]
    tasks = sorted({run.record.options.seed for run in runs})

    @cache
    def results(strategy, noise):
        found = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            given = recorded.model_copy(update={"strategy": strategy, "seed": seed})
            planner = Planner(space, given, [], first)
            task = tasks[seed % len(tasks)]
            found.append(search(surrogate, planner, task, seed, options.seconds, noise))
        return np.array(found)

    rows = []
    for noise, strategy in product((0, surrogate.noise), options.strategies):
        leads = results(strategy, noise) - results("random", noise)
        margins = 1.96 * leads.std(axis=0, ddof=1) / np.sqrt(len(leads))
        cells = (f"{m:+.4f} ± {e:.4f}" for m, e in zip(leads.mean(axis=0), margins, strict=True))
        rows.append(
            [strategy, f"{noise:.3f}", *cells, f"{(leads[:, 0] > 0).sum()} of {len(leads)}"]
        )
    print_table(["against random", "noise", "area", "best member", "seeds with more area"], rows)


if __name__ == "__main__":
    main()
