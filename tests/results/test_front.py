from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcgsearch.results.front import front_of, hypervolume, pareto
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import Timing
from workbench import Workbench, spec


def point(latency, cv_score):
    return SimpleNamespace(latency=latency, cv_score=cv_score)


POINTS = st.lists(st.builds(point, st.integers(1, 9), st.integers(1, 9)), min_size=1)


@given(POINTS)
def test_the_front_covers_every_point_and_none_of_itself(points):
    def covers(one, other):
        return one.latency <= other.latency and one.cv_score >= other.cv_score

    front = pareto(points)
    assert all(any(covers(member, other) for member in front) for other in points)
    assert not any(covers(a, b) for a in front for b in front if a is not b)


@given(POINTS)
def test_a_further_point_never_lowers_the_hypervolume(points):
    assert hypervolume(points, floor=0) >= hypervolume(points[1:], floor=0) - 1e-9


def test_hypervolume_is_score_times_decades():
    points = [point(10, 0.7), point(100, 0.9)]
    assert hypervolume(points, floor=0.5, slowest=1000) == pytest.approx(0.2 * 2 + 0.2 * 1)


def test_the_winner_is_the_fastest_that_is_not_clearly_worse(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path, winner="fastest")
    run = bench.run
    labels = bench.scorer.labels
    patients = np.unique(labels.group[run.development])
    for latency, wrong in ((1, patients[:15]), (2, patients[3:7]), (3, patients[:3])):
        said = (labels.label + np.isin(labels.group, wrong)) % 3
        predictions = np.eye(3)[said] * 0.97 + 0.01
        score = bench.scorer.metric.score(bench.scorer.cross_classify(predictions, run.folds))
        cost = Cost(timing=Timing(latency, latency, "test"), size_bytes=1)
        trial = Trial(spec=spec(), status="completed", cv_score=score, cost=cost)
        run.add_trial(trial, predictions)
    front = front_of(run)
    assert len(front.members) == 3 and front.winner.latency == 2


def test_a_finished_run_keeps_its_winner_under_another_rule(searched, monkeypatch):
    run = Run(searched.run)
    monkeypatch.setattr("pcgsearch.results.front.choose_winner", lambda *_: None)
    assert front_of(run).winner.trial.number == run.final.winner
