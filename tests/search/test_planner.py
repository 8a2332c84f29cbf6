"""Strategies on a made-up landscape, so that thousands of trials take seconds."""

import math
from collections import Counter

import numpy as np
import pytest

from landscape import explore
from made_up_runs import cost_of
from pcgsearch.results.records import Options, Trial
from pcgsearch.search.allocation import TimeAllocator
from pcgsearch.search.strategies.evolve import Evolution
from pcgsearch.search.strategies.tpe import NetworkTuner
from pcgsearch.selection.pareto import Standing, hypervolume, place
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space
from workbench import spec


def mean_hypervolume(strategy):
    runs = (explore(120, ["svm"], strategy=strategy, seed=seed) for seed in range(3))
    return np.mean([hypervolume(map(place, trials), 0.5, 10_000) for trials in runs])


@pytest.mark.slow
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
    # A family that lies far behind the front keeps only the floor of its claim.
    assert min(seconds.values()) > 0.01 * seconds.total()


def test_a_size_limit_steers_the_search():
    def within(**limits):
        runs = (explore(120, ["svm"], seed=seed, **limits)[40:] for seed in range(3))
        return sum(trial.cost.size_bytes <= 10_000 for trials in runs for trial in trials)

    assert within(max_size=10_000) > 1.3 * within()


def test_optuna_tunes_networks_within_the_default_strategy():
    origins = {family: {t.origin for t in explore(30, [family])} for family in ("svm", "cnn")}
    assert "tpe" in origins["cnn"] - origins["svm"] and "evolve" in origins["cnn"] & origins["svm"]


@pytest.mark.parametrize("history", [200, 16])
def test_the_tuner_learns_what_leads(history, monkeypatch):
    monkeypatch.setattr("pcgsearch.search.strategies.tpe.HISTORY", history)
    space, widths = Space(parse_config({"families": ["cnn"]})), []
    for seed in range(4):
        tuner = NetworkTuner(space, seed)
        for _ in range(25):
            tried, genes = space.replay("cnn", tuner.suggest("cnn", ["cnn.width"]))
            widths.append(genes["cnn.width"])
            tuner.observe(Trial(spec=tried, genes=genes), -abs(widths[-1] - 24))
    assert widths.count(24) > 0.25 * len(widths)  # one of eight values


def test_proposals_spread_over_the_logarithm_of_cost():
    space, front = Space(parse_config({"families": ["cnn"]})), []
    strategy = Evolution(space, Options(), 0)
    for width, latency, score in ((4, 1, 0.82), (12, 10, 0.86), (48, 100, 0.9), (4, 0.01, 0.5)):
        tried, genes = space.replay("cnn", {"cnn.width": width})
        front.append(
            Trial(
                spec=tried, genes=genes, cost=cost_of(latency), estimate=score, status="completed"
            )
        )
        strategy.observe(front[-1], Standing(front))
    widths = Counter(
        strategy.propose("cnn", Standing(front)).genes["cnn.width"] for _ in range(200)
    )
    assert min(widths[4], widths[12]) > widths[48] > 0


def test_the_space_widens_only_in_a_long_search():
    def is_wide(trial):
        params, front_end = trial.spec.params, trial.spec.front_end
        return params["width"] > 48 or params["kernel"] > 7 or front_end.n_mels > 24

    wide = list(map(is_wide, explore(90, ["cnn"])))  # 20 s each
    assert not any(wide[:30]) and any(wide[30:])


def test_widening_respects_the_config_and_the_length_of_the_clips():
    config = parse_config({"families": ["cnn"], "cnn": {"width": [16, 24]}})
    wide = Space(config, typical_seconds=4).widened().parameters
    assert wide["cnn.width"].values == (16, 24) and max(wide["window_s"].values) == 5
    assert max(wide["cnn.kernel"].values) == 9


def test_time_goes_to_the_families_near_the_front_at_any_cost():
    results = {"svm": (1, 0.85), "ann": (10, 0.9), "lstm": (10, 0.7), "inception": (20, 0.7)}
    trials = {
        family: Trial(spec=spec(family), cost=cost_of(latency), estimate=score, seconds={"fit": 5})
        for family, (latency, score) in results.items()
    }
    allocator, counts = TimeAllocator(list(results)), Counter()
    for _ in range(500):
        family = allocator.in_turn(Standing(trials.values()), math.inf)[0]
        allocator.observe(trials[family], 0, eligible=True)
        counts[family] += 1
    assert min(counts["svm"], counts["ann"]) > 220 and min(counts.values()) > 0
