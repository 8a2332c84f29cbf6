"""The real search loop with many SIMULATED workers, which replay the trials of a finished run.

python benchmarks/scaling.py RUN [--workers 16 64 256] [--budget 300] [--seeds 0]

A proposal gets the outcome of the nearest recorded trial, so fronts say how well the loop finds the
best of those, and nothing about new pipelines. Use a run without sources, on a quiet machine.
"""

import argparse
import sys
import tempfile
import time
import zlib
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from common import print_table
from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.evaluation.cross_validation import OUT_OF_TIME, TrialResult
from pcgsearch.evaluation.jobs import CrossValidateJob, FewerGroupsJob, RefitJob
from pcgsearch.latency.timer import open_timer
from pcgsearch.process import one_blas_thread
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.search.context import SearchContext
from pcgsearch.search.loop import SearchLoop
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import starters
from pcgsearch.selection.pareto import Standing, hypervolume
from pcgsearch.workflows.search.finalists import finish
from pcgsearch.workflows.search.plan import plan_run, space_for
from stand_in_ray import Cluster

RESULTS = ("status", "reason", "cv_score", "race_scores", "scores_without_fold", "refit_seconds")
SCORE_NOISE, COST_NOISE = 0.003, 0.1  # so that no two pipelines are the same
TIMED = ("cluster.pool", "search.loop", "search.context")


class Replay:
    def __init__(self, run):
        self.run, self.by_family = run, defaultdict(list)
        for trial in run.trials:
            if trial.race_scores and trial.cost and not trial.members:
                self.by_family[trial.family].append((trial, run.predictions(trial.number)))
        self.refits = [refit for n in run.final.costs if (refit := run.refit(n))]

    def __call__(self, job):
        """A job's result and seconds."""
        if isinstance(job, CrossValidateJob):
            return self.cross_validate(job.trial, job.plan)
        if isinstance(job, RefitJob):
            nearest = min(
                self.refits, key=lambda r: abs(r.cost.shipped.timing.us_per_s - job.trial.latency)
            )
            info = replace(nearest.info, decision=job.decision)
            refit = nearest.model_copy(update={"trial": job.trial.number, "info": info})
            seconds = 2.0 if job.trial.members else job.trial.refit_seconds
            return (refit, self.run.model_content(nearest.trial)), seconds
        if isinstance(job, FewerGroupsJob):  # only its time matters here
            _, predictions = self.by_family[job.trial.family][0]
            fits = len(job.trainings)
            seconds = fits * job.trial.seconds["fit"] / len(self.run.folds)
            return [predictions[job.fold]] * fits, seconds
        began = time.process_time()
        return job.run(), time.process_time() - began

    def cross_validate(self, trial, plan):
        recorded, predictions = max(
            self.by_family[trial.family],
            key=lambda known: (
                len(known[0].genes.items() & trial.genes.items()) - len(known[0].genes) / 2
            ),
        )
        rng = np.random.default_rng(zlib.crc32(trial.key.encode()))
        dearer, slower = np.exp(rng.normal(0, COST_NOISE, 2)).tolist()
        timing = replace(recorded.cost.timing, us_per_s=recorded.cost.timing.us_per_s * dearer)
        cost = recorded.cost.model_copy(update={"timing": timing})
        seconds = sum(recorded.seconds.values()) * slower
        if plan.only_fold is not None:
            seconds = recorded.refit_seconds
        if seconds > plan.seconds:  # it gives up after a fold
            stopped = {"status": "stopped", "reason": OUT_OF_TIME}
            seconds = min(recorded.refit_seconds, plan.seconds)
            return TrialResult(
                trial.model_copy(update=stopped | {"seconds": {"fit": seconds}})
            ), seconds
        found = {name: getattr(recorded, name) for name in RESULTS} | {
            "estimate": recorded.estimate + rng.normal(0, SCORE_NOISE),
            "cost": cost,
            "seconds": {"fit": seconds},
            "worker_timing": cost.shipped.timing,
        }
        return TrialResult(trial.model_copy(update=found), predictions), seconds


def simulate(replay, dataset, workers, budget, seed, lose=0):
    cluster, recorded = Cluster(workers, replay), replay.run.record.options
    given = recorded.model_dump(exclude={"trials"}) | {"budget": budget}
    given["config"] = recorded.config | {"families": list(replay.by_family)}
    with ExitStack() as stack:
        stack.enter_context(patch.dict(sys.modules, ray=cluster))
        for module in TIMED:
            stack.enter_context(patch(f"pcgsearch.{module}.time", cluster.clock))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        timer = stack.enter_context(open_timer(None, None, recorded.cpu))
        with cluster.clock.stopped():
            run = Run.create(folder, **plan_run(dataset, given, timer.hardware))
        # The splits stay those of the recorded trials.
        options, before = run.record.options.model_copy(update={"seed": seed}), []
        space = space_for(options, dataset)

        def on_update(trials, front, seconds_left):
            if lose and not before and seconds_left < budget / 2:
                before.extend(trials)
                cluster.lose(lose)

        context = SearchContext(run, dataset, WorkerPool(None, None), timer, started=0)
        loop = SearchLoop(
            context, Planner(space, options, [], starters(space, options, 200)), on_update
        )
        loop.run()
        searched = context.elapsed
        finish(context)
        spent, stored = context.elapsed, Run(folder).trials
    assert stored[: len(before)] == before
    busy = sum(job.due - job.began for job in cluster.jobs)
    available = (spent - loop.first_dispatch) * workers - lose * (spent - budget / 2)
    traffic = (cluster.sent + cluster.received) / spent / 1e6
    # Not the ensemble: no recorded file has its cost.
    return Standing(run.singles), [
        f"{workers}" + f", losing {lose}" * bool(lose),
        f"{spent:.0f}",
        f"{spent - searched:.0f}",
        len(stored),
        len(stored) - len({trial.key for trial in stored}),
        sum(trial.status == "failed" for trial in stored),
        f"{busy / available:.1%}",
        f"{loop.driver_busy / searched:.0%}",
        f"{traffic:.1f}",
    ]


def area(standing, best):
    places = ((trial.latency, trial.estimate) for trial in standing.front)
    return hypervolume(places, best.floor, 10 * best.front[-1].latency)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", type=Path)
    parser.add_argument("--workers", type=int, nargs="+", default=[16, 64, 256])
    parser.add_argument("--budget", type=float, default=300, help="seconds")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="of the strategy")
    options = parser.parse_args()
    run = Run(options.run)
    replay, dataset, rows = Replay(run), recordings_of(run, None, "the simulation"), []
    for workers, seed in product(options.workers, options.seeds):
        many, row = simulate(replay, dataset, workers, options.budget, seed)
        two, _ = simulate(replay, dataset, 2, options.budget * workers / 2, seed)
        rows.append([*row, f"{area(many, two) / area(two, two):.3f}"])
        print(rows[-1], file=sys.stderr)
    middle = options.workers[len(options.workers) // 2]
    _, row = simulate(replay, dataset, middle, options.budget, options.seeds[0], middle // 4)
    rows.append([*row, "-"])
    head = ["simulated workers", "seconds", "of which finishing", "trials", "duplicates", "failed"]
    print_table([*head, "workers busy", "driver busy", "MB/s", "front, against two workers"], rows)


if __name__ == "__main__":
    with one_blas_thread():
        main()
