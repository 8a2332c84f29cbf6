"""The strategies against each other over many seeds, on a replay of recorded trials.

python benchmarks/strategies.py RUN... [--seeds 40] [--seconds 260]    # runs of one data set

The real planner drives two SIMULATED workers. A forest that is fitted to the runs' trials gives
each proposal a true score, a cost and a duration. The search sees that score with the forest's own
error added, and its front is judged by the true scores, so a lucky draw earns nothing.
"""

import argparse
import heapq
import zlib
from itertools import count
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction import DictVectorizer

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

WORKERS, TREES = 2, 40
RACE_GAP, RACED_SHARE = 0.02, 0.5  # so far behind, a trial is stopped after this share of its time
DECADES = 2  # of cost above the cheapest recorded, over which the area is taken


def whole_seconds(trial, folds):
    """What it would have taken without racing."""
    fit = trial.seconds["fit"]
    return sum(trial.seconds.values()) + fit * (folds / len(trial.race_scores) - 1)


class Surrogate:
    """Runs with the same seed have the same folds, and are one task."""

    def __init__(self, runs):
        known = [(r, t) for r in runs for t in r.singles if t.genes and t.cost and t.race_scores]
        self.vectorizer, self.count = DictVectorizer(dtype=np.float32, sparse=False), len(known)
        described = [self.describe(trial, run.record.options.seed) for run, trial in known]
        inputs = self.vectorizer.fit_transform(described)
        outcomes = np.array(
            [(t.estimate, *np.log([t.latency, whole_seconds(t, len(r.folds))])) for r, t in known]
        )
        self.forests = [
            RandomForestRegressor(TREES, max_features=0.5, oob_score=True, random_state=0).fit(
                inputs, column
            )
            for column in outcomes.T
        ]
        scores, predicted = outcomes[:, 0], self.forests[0].oob_prediction_
        self.noise = (scores - predicted)[predicted > np.median(predicted)].std()
        self.floor = predicted.max() - DEPTH
        self.levels = np.exp(outcomes[:, 1].min()) * np.logspace(0, DECADES, 80)

    @staticmethod
    def describe(trial, task):
        return trial.genes | {"family": trial.family, "task": str(task)}

    def __call__(self, trial, task):
        """The true score, the latency and the seconds."""
        row = self.vectorizer.transform(self.describe(trial, task))
        score, *logs = (
            np.mean([tree.predict(row, check_input=False) for tree in forest.estimators_])
            for forest in self.forests
        )
        return score, *np.exp(logs)


def search(surrogate, planner, task, seed, budget):
    """The front's mean true score over the levels of cost, and that of its best member."""
    true, running, numbers, now, slowest = {}, [], count(), 0.0, 0.0
    while True:
        while len(running) < WORKERS and now < budget and (trial := planner.next(budget - now)):
            score, latency, seconds = surrogate(trial, task)
            luck = np.random.default_rng([seed, zlib.crc32(trial.key.encode())]).normal()
            cost = Cost(timing=Timing(latency, latency, "a replay"), size_bytes=1)
            found = {
                "status": "completed",
                "estimate": score + surrogate.noise * luck,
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
    explained = ", ".join(f"{forest.oob_score_:.2f}" for forest in surrogate.forests)
    print(f"{surrogate.count} trials; R² out of bag for score, cost and time: {explained}")
    space = Space(parse_config(recorded.config), recorded.target, encoder=recorded.encoder)
    groups = len({runs[0].inventory[index]["group"] for index in runs[0].development})
    digests = [row["digest"] for row in runs[0].inventory]
    first = [trial for trial in starters(space, recorded, groups, digests) if trial.genes]
    tasks = sorted({run.record.options.seed for run in runs})

    def results(strategy):
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            given = recorded.model_copy(update={"strategy": strategy, "seed": seed})
            planner = Planner(space, given, [], first)
            yield search(surrogate, planner, tasks[seed % len(tasks)], seed, options.seconds)

    rows, random = [], np.array(list(results("random")))
    for strategy in options.strategies:
        leads = np.array(list(results(strategy))) - random
        margins = 1.96 * leads.std(axis=0, ddof=1) / np.sqrt(len(leads))
        cells = (f"{m:+.4f} ± {e:.4f}" for m, e in zip(leads.mean(axis=0), margins, strict=True))
        rows.append([strategy, *cells, f"{(leads[:, 0] > 0).sum()} of {len(leads)}"])
    print_table(["against random", "area", "best member", "seeds with more area"], rows)


if __name__ == "__main__":
    main()
