"""Strategies on a made-up landscape, so that thousands of trials take seconds."""

from collections import Counter

import numpy as np
import pytest

from landscape import explore
from pcgsearch.results.front import hypervolume


def mean_hypervolume(strategy):
    runs = (explore(120, ["svm"], strategy=strategy, seed=seed) for seed in range(3))
    return np.mean([hypervolume(trials, floor=0.5) for trials in runs])


@pytest.mark.parametrize("strategy", ["evolve", "tpe"])
def test_a_strategy_beats_random(strategy):
    assert mean_hypervolume(strategy) > mean_hypervolume("random")


@pytest.mark.parametrize("strategy", ["evolve", "tpe", "random"])
def test_proposals_follow_the_seed_and_never_repeat(strategy):
    def specs(seed):
        trials = explore(40, ["svm", "ann"], strategy=strategy, seed=seed)
        return [trial.spec.model_dump_json() for trial in trials]

    first = specs(0)
    assert first == specs(0) != specs(1)
    assert len(set(first)) == 40


def test_slow_and_quick_families_both_get_time():
    seconds = Counter()
    for trial in explore(300, ["svm", "cnn"]):
        seconds[trial.family] += trial.seconds["fit"]
    assert min(seconds.values()) > 0.05 * seconds.total()


def test_a_size_limit_steers_the_search():
    def within(**limits):
        runs = (explore(120, ["svm"], seed=seed, **limits)[40:] for seed in range(3))
        return sum(trial.cost.size_bytes <= 10_000 for trials in runs for trial in trials)

    assert within(max_size=10_000) > 1.3 * within()
