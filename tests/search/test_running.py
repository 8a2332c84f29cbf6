"""Trials whose folds are spread over spare workers."""

from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.latency.timer import Host
from pcgsearch.results.records import Trial
from pcgsearch.search.context import SearchContext
from pcgsearch.search.loop import SearchLoop
from pcgsearch.search.planner import Planner
from pcgsearch.workflows.search.plan import space_for
from stand_ins import Clock, StandInPool
from workbench import Workbench, spec

pytestmark = pytest.mark.slow

SPECS = [spec(params={"c": c}, sample_rate=1000) for c in (0.1, 1.0)]


class Counting(StandInPool):
    def __init__(self, size, failing=None):
        super().__init__(Clock(), size)
        self.folds, self.failing = [], failing

    def submit(self, worker, tag, job, inputs, timeout):
        super().submit(worker, tag, job, inputs, timeout)
        self.folds.append(job.plan.only_fold)
        if len(self.folds) == self.failing:
            worker.pending = replace(worker.pending, result=None, error="the worker died")


def searched(dataset, folder, pool):
    plain = {"encoder": False, "heartbeat_check": False}
    run = Workbench(dataset, folder, trials=2, folds=3, robust=True, **plain).run
    options, trials = run.record.options, [Trial(spec=one) for one in SPECS]
    planner = Planner(space_for(options, dataset), options, [], trials, racing=False)
    SearchLoop(SearchContext(run, dataset, pool, Host(), 0), planner, lambda *_: None).run()
    return run


@pytest.mark.slow
def test_spare_workers_take_single_folds_and_change_no_result(simulated, tmp_path):
    few, many = Counting(2), Counting(6)
    whole, spread = (searched(simulated, tmp_path / str(p.size), p) for p in (few, many))
    assert few.folds == [None, None] and many.folds == [0, 1, 2, 0, 1, 2]
    for one in whole.trials:
        (other,) = (trial for trial in spread.trials if trial.spec == one.spec)
        for field in ("status", "cv_score", "race_scores", "scores_without_fold", "windows"):
            assert getattr(other, field) == getattr(one, field)
        np.testing.assert_array_equal(
            spread.predictions(other.number, True), whole.predictions(one.number, True)
        )


@pytest.mark.slow
def test_a_lost_fold_costs_its_own_trial_only(simulated, tmp_path):
    lost, kept = searched(simulated, tmp_path, Counting(6, failing=2)).trials
    assert (lost.reason, kept.status) == ("the worker died", "completed")
    assert "lost" in lost.seconds  # so that --resume tries it again
