"""The winner on small data, with made-up predictions."""

import numpy as np
import pytest

from made_up_runs import add_predictions
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Limits
from pcgsearch.results.summary import summarise_run
from pcgsearch.workflows.export.choice import in_order_of_choice
from workbench import Workbench, spec

PRETRAINED = {"spec": spec(features=("encoder",)), "origin": "starter"}


@pytest.fixture
def bench(simulated, tmp_path):
    return Workbench(simulated, tmp_path)


def add(bench, wrong, latency, **fields):
    """`wrong` picks the patients that it gets wrong, of the 36 outside the test part."""
    labels, run = bench.scorer.labels, bench.run
    patients = np.unique(labels.group[run.development])
    said = (labels.label + np.isin(labels.group, patients[wrong])) % 3
    predictions = np.eye(3)[said] * 0.97 + 0.01
    return add_predictions(bench, predictions, latency, **fields)


def test_the_luckiest_of_many_worse_and_faster_rivals_does_not_win(bench):
    rng = np.random.default_rng(0)
    pretrained = add(bench, slice(7), 100, **PRETRAINED)
    for _ in range(100):
        add(bench, rng.random(36) < 0.25, rng.uniform(1, 5))
    summary = summarise_run(bench.run)
    assert summary.winner == pretrained == summary.front[-1].trial
    generous = Limits(max_size=100)
    assert in_order_of_choice(bench.run, generous)[0].trial.number == pretrained
    assert max(m.cv_score for m in summary.passed_over) > summary.front[-1].cv_score + 0.05


def test_a_rival_that_is_clearly_better_wins(bench):
    add(bench, slice(15), 100, **PRETRAINED)
    add(bench, slice(14), 1)
    better = add(bench, slice(1), 200)
    assert front_of(bench.run).winner.trial.number == better


def test_limits_come_before_the_pretrained_model(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path, max_latency=10)
    add(bench, slice(1), 100, **PRETRAINED)
    faster = add(bench, slice(9), 5)
    assert front_of(bench.run).winner.trial.number == faster


def test_a_pretrained_model_near_chance_does_not_hold_off_a_perfect_rival(bench):
    add(bench, slice(16), 100, **PRETRAINED)
    for _ in range(40):
        add(bench, slice(20), 1)
    perfect = add(bench, slice(0), 5)
    assert front_of(bench.run).winner.trial.number == perfect
