"""The rule, on simulated models whose true scores are known."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from made_up_scores import answers, contest_of, entries_of, true_score
from pcgsearch.process import one_blas_thread
from pcgsearch.selection.contest import Costs
from pcgsearch.selection.rule import best_on_each, choose, chosen_without_each, nested_predictions

DEFAULTS = frozenset({0, 1})  # each is right 76% of the time, and their mean 78%


@pytest.fixture(autouse=True, scope="module")
def unthreaded():
    """As in a search. On a busy machine, threads slow these small fits many times over."""
    with one_blas_thread():
        yield


def contest_with(rival, people, seed, nested=False):
    accuracies = np.array([0.76, 0.76, rival, *np.linspace(0.62, 0.76, 12)])
    contest = contest_of(people, defaults=DEFAULTS, favourite=0)
    predictions = answers(np.random.default_rng([seed, people]), accuracies, people)
    return accuracies, contest, entries_of(contest, predictions, nested=nested)


@pytest.mark.parametrize(("behind", "wins"), [(0.005, True), (0.015, False)])
def test_an_allowance_wins_only_a_near_tie(behind, wins):
    contest = contest_of(40)
    (best,) = entries_of(
        contest, answers(np.random.default_rng(0), np.array([0.8]), 40), window=None
    )
    other = replace(best, number=1, score=best.score - behind, allowance=0.01)
    assert choose([best, other], contest).winner.number == wins


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rival", "people", "least", "gain"),
    [
        (0.72, 10, 0.755, 0.015),
        (0.72, 30, 0.765, 0.02),
        (0.72, 100, 0.78, 0.02),
        (0.72, 1000, 0.785, 0.02),
        (0.81, 10, 0.77, 0.01),
        (0.81, 30, 0.78, -0.005),
        (0.81, 100, 0.795, 0),
        (0.81, 1000, 0.805, 0),
        (0.92, 10, 0.84, -0.03),
        (0.92, 30, 0.88, -0.035),
        (0.92, 100, 0.905, -0.015),
        (0.92, 1000, 0.915, -0.005),
    ],
)
def test_the_winners_true_score(rival, people, least, gain):
    """`gain` is over taking the best score, which luck cannot mislead when one is far ahead."""
    found = []
    for seed in range(max(1000 // people, 8)):
        accuracies, contest, entries = contest_with(rival, people, seed)
        best = max(entries, key=lambda entry: entry.score).number
        winner = choose(entries, contest).winner
        found.append((true_score(accuracies, winner.numbers), accuracies[best]))
    ours, plain = np.mean(found, axis=0)
    assert ours >= least and ours - plain >= gain


@pytest.mark.slow
def test_the_expected_score_lacks_the_luck_of_the_best():
    own, expected = [], []
    for seed in range(20):
        accuracies, contest, entries = contest_with(0.72, 40, seed, nested=True)
        contest = replace(contest, defaults=frozenset(), favourite=None)
        winner, truth = choose(entries, contest).winner, np.arange(40) % 2
        winners = [choice.winner for choice in chosen_without_each(entries, contest)]
        nested = nested_predictions(winners, contest.folds)[0]
        own.append(winner.rating - true_score(accuracies, winner.numbers))
        expected.append(
            np.mean(nested.argmax(axis=1) == truth) - true_score(accuracies, winner.numbers)
        )
    assert np.mean(own) > np.mean(expected) + 0.02
    assert abs(np.mean(expected)) < 0.035  # two standard errors


def test_the_head_start_fades_with_no_cliff():
    leads = []
    for people in range(10, 1001, 10):
        contest = contest_of(people, favourite=0)
        (entry,) = entries_of(
            contest_of(10), answers(np.random.default_rng(0), np.array([0.7]), 10)
        )
        leads.append(choose([replace(entry, score=0.7)], contest).winner.rating - 0.7)
    assert leads[0] > 0.1 and leads[-1] < 0.01
    assert all(0.6 * more - 0.001 <= less <= more for more, less in pairwise(leads))


@pytest.mark.parametrize(
    ("people", "default", "winner"), [(10, 0.75, 1), (30, 0.85, 1), (200, 0.99, 1), (25, 0.99, 0)]
)
def test_a_perfect_rival_wins_unless_few_groups_show_only_a_small_lead(people, default, winner):
    contest = contest_of(people, favourite=0)
    predictions = answers(np.random.default_rng(0), np.array([0.8]), people)
    (entry,) = entries_of(contest, predictions, window=None)
    entries = [replace(entry, score=default), replace(entry, number=1, score=1.0)]
    assert choose(entries, contest).winner.number == winner


def test_a_folds_rows_do_not_choose_the_model_that_predicts_it():
    contest, found = contest_of(60), []
    predictions = answers(np.random.default_rng(0), np.array([0.7, *[0.75] * 5]), 60)
    for _ in range(2):
        choices = chosen_without_each(entries_of(contest, predictions, nested=True), contest)
        found.append([choice.winner.numbers for choice in choices])
        fold = contest.folds[2]  # on which only the worst will be right
        predictions[:, fold] = np.eye(2)[1 - fold % 2]
        predictions[0, fold] = np.eye(2)[fold % 2]
    assert found[0][2] == found[1][2] and found[0] != found[1]


def test_an_ensemble_takes_models_that_differ_and_not_the_leaders_clones():
    rng, contest = np.random.default_rng(0), contest_of(400)
    leader, other = answers(rng, np.array([0.82, 0.79]), 400)
    clones = [leader + rng.normal(0, 0.01, (400, 1)) * [1, -1] for _ in range(6)]
    choice = choose(entries_of(contest, np.clip([other, leader, *clones], 0, 1)), contest)
    assert len(choice.ensemble.numbers) == 2 and 0 in choice.ensemble.numbers


def test_an_ensemble_reads_one_window_and_leaves_room_within_the_limits():
    contest = contest_of(400)
    entries = entries_of(contest, answers(np.random.default_rng(0), np.full(7, 0.75), 400))
    entries = [replace(entry, window=entry.number % 2) for entry in entries]
    assert len({number % 2 for number in choose(entries, contest).ensemble.numbers}) == 1
    for size, members in ((210, 1), (240, 2)):
        limited = replace(contest, limits=Costs(math.inf, size, math.inf))
        assert len(choose(entries, limited).winner.members) == members


def test_each_member_of_the_front_is_the_winner_within_its_own_latency():
    rng, contest = np.random.default_rng(0), contest_of(30, defaults=DEFAULTS, favourite=0)
    latencies = rng.uniform(1, 9, 30)
    entries = entries_of(contest, answers(rng, 0.55 + latencies / 30, 30), latencies, window=None)
    choice = choose(entries, contest)
    assert choice.winner == choice.front[-1] and len(choice.front) > 2
    for model in choice.front:
        limited = replace(contest, limits=Costs(model.latency, math.inf, math.inf))
        assert choose(entries, limited).winner == model
    assert choose(entries, replace(contest, limits=Costs(0.5, 1, 1))).winner is None


@pytest.mark.parametrize(("fastest", "expected"), [(False, 2), (True, 1)])
def test_speed_only_breaks_ties_unless_the_rule_is_fastest(fastest, expected):
    contest, rows = contest_of(100, fastest=fastest), np.arange(100)
    wrong = [rows < 40, rows < 12, rows >= 90, rows >= 90]
    predictions = [np.eye(2)[(rows + mistakes) % 2] * 0.98 + 0.01 for mistakes in wrong]
    entries = entries_of(contest, predictions, [1, 2, 3, 4], window=None)
    assert choose(entries, contest).winner.numbers == (expected,)


def test_the_best_on_some_recordings_owes_nothing_to_the_others_and_keeps_the_limits():
    contest, halves = contest_of(80), [np.arange(40), np.arange(40, 80)]
    right = np.eye(2)[np.arange(80) % 2] * 0.8 + 0.1
    experts = [np.where(np.isin(np.arange(80), half)[:, None], right, 0.5) for half in halves]
    entries = entries_of(contest, experts, latencies=[1, 9])
    assert best_on_each(halves, entries, contest) == [0, 1]
    for latency, expected in ((5, [0, 0]), (0.5, [0, 1])):
        limited = replace(contest, limits=Costs(latency, math.inf, math.inf))
        assert best_on_each(halves, entries, limited) == expected
