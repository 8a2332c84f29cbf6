"""Strategies on a made-up landscape, so that thousands of trials take seconds."""

import math
from collections import Counter

import numpy as np
import pytest

from landscape import explore
from pcgsearch.results.front import hypervolume
from pcgsearch.results.records import Options, Trial
from pcgsearch.search.allocation import TimeAllocator
from pcgsearch.search.strategies.tuner import NetworkTuner
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space
from workbench import spec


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


def test_optuna_tunes_networks_within_the_default_strategy():
    trials = explore(150, ["svm", "cnn"])
    origins = {
        family: {t.origin for t in trials if t.family == family} for family in ("svm", "cnn")
    }
    assert "tpe" in origins["cnn"] - origins["svm"] and "evolve" in origins["cnn"] & origins["svm"]


def test_the_tuner_learns_from_networks_that_were_only_screened():
    space, widths = Space(parse_config({"families": ["cnn"]})), []
    for seed in range(4):
        tuner = NetworkTuner(space, Options(), seed)
        for _ in range(25):
            tried, genes = space.replay("cnn", tuner.suggest("cnn"))
            widths.append(genes["cnn.width"])
            tuner.observe(Trial(spec=tried, genes=genes, screening_loss=abs(widths[-1] - 24)))
    assert widths.count(24) > 0.4 * len(widths)  # one of four values


def test_the_deep_families_get_their_trials_however_they_score():
    seconds, counts = 0, Counter()
    for trial in explore(700, ["svm", "ann", "forest", "cnn", "lstm", "inception"]):
        seconds += trial.seconds["fit"]
        counts[trial.family] += seconds <= 1100  # ten minutes of two workers
    assert seconds > 1100 and min(counts[name] for name in ("cnn", "lstm", "inception")) >= 8


def test_the_space_widens_only_in_a_long_search():
    def is_wide(trial):
        params, front_end = trial.spec.params, trial.spec.front_end
        return params["width"] > 48 or params["steps"] > 1500 or front_end.n_mels > 24

    wide = list(map(is_wide, explore(60, ["cnn"])))  # 20 s each
    assert not any(wide[:30]) and any(wide[30:])


def test_widening_respects_the_config_and_the_length_of_the_clips():
    config = parse_config({"families": ["cnn"], "cnn": {"width": [16, 24]}})
    wide = Space(config, typical_seconds=4).widened().parameters
    assert wide["cnn.width"].values == (16, 24) and max(wide["window_s"].values) == 5
    assert wide["cnn.steps"].high == 4000


def test_slow_networks_do_not_starve_the_other_families():
    allocator, spent = TimeAllocator(["svm", "cnn", "lstm", "inception"]), Counter()
    while spent.total() < 7200:
        family = allocator.in_turn(math.inf)[0]
        seconds, score = (1, 0.9) if family == "svm" else (60, 0.6)
        allocator.observe(Trial(spec=spec(family), seconds={"fit": seconds}), score, 0)
        spent[family] += seconds
    assert spent["svm"] > 0.45 * spent.total()
