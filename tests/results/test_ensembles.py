"""Choosing an ensemble's members, and the winner rule "best"."""

import numpy as np
import pytest

from made_up_runs import add_ensemble, add_predictions, cost_of, noisy
from pcgsearch.results.ensembles import build_ensemble, has_room_for_ensemble, likely_members
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.winner import estimate_for, to_confirm
from pcgsearch.scoring.selection import losses_without_each
from workbench import Workbench, spec

PLAIN = {"encoder": False, "heartbeat_check": False}


@pytest.fixture
def bench(simulated, tmp_path):
    return Workbench(simulated, tmp_path, **PLAIN)


def test_an_ensemble_of_independent_errors_wins_and_is_stored_whole(bench):
    rng = np.random.default_rng(0)
    for _ in range(8):
        add_predictions(bench, noisy(bench, rng, 1.2))
    ensemble = add_ensemble(bench)
    assert ensemble.cv_score > np.mean([t.cv_score for t in bench.run.singles]) + 0.1
    again = Run(bench.run.folder)
    assert front_of(again).winner.trial == ensemble
    assert ensemble.spec.members == tuple(again.trials[n].spec for n in ensemble.members)
    assert not has_room_for_ensemble(again)
    options = again.record.options.model_copy(update={"ensemble": False})
    again.set_record(again.record.model_copy(update={"options": options}))
    assert not front_of(again).winner.trial.members


def test_time_is_kept_back_for_the_member_that_will_lead(bench):
    """It is refitted for each source. The best score, from a timid model, does not make it lead."""
    rng = np.random.default_rng(0)
    truth = np.eye(3)[bench.scorer.labels.label]
    timid, blunder = 0.33 + 0.01 * truth, bench.run.development[0]
    timid[blunder] = 0.4995 - 0.4985 * truth[blunder]  # or a temperature would sharpen it
    for predictions in (timid, *(noisy(bench, rng, 2) for _ in range(4))):
        losses = losses_without_each(bench.scorer, [predictions], bench.run.folds)
        add_predictions(bench, predictions, losses_without_fold=losses)
    assert max(bench.run.singles, key=lambda trial: trial.cv_score).number == 0
    assert likely_members(bench.run)[0].number == add_ensemble(bench).members[0] != 0


def test_a_folds_rows_do_not_choose_the_members_that_predict_it(simulated, tmp_path):
    built = []
    for name in ("plain", "tampered"):
        bench, rng = Workbench(simulated, tmp_path / name, **PLAIN), np.random.default_rng(1)
        for number in range(8):
            predictions = noisy(bench, rng, 1.0 if number else 0.3)
            if name == "tampered":  # on this fold, only the worst trial is right
                fold = bench.run.folds[2]
                predictions[fold] = noisy(bench, np.random.default_rng(2), -9 if number else 9)[
                    fold
                ]
            add_predictions(bench, predictions)
        built.append(build_ensemble(RunScores(bench.run))[0])
    plain, tampered = (trial.members_by_fold for trial in built)
    assert plain[2] == tampered[2] and plain != tampered


def test_members_read_one_window_and_together_keep_to_the_limits(simulated, tmp_path):
    bench, rng = Workbench(simulated, tmp_path, max_size=250, **PLAIN), np.random.default_rng(0)
    odd = add_predictions(bench, noisy(bench, rng, 2), spec=spec(window_s=2))
    for _ in range(5):
        add_predictions(bench, noisy(bench, rng, 1), cost=cost_of(1, size=100))
    ensemble = add_ensemble(bench)
    assert len(ensemble.members) == 2 and odd not in ensemble.members


def test_a_pipeline_that_is_clearly_better_than_the_ensemble_wins(bench):
    rng = np.random.default_rng(0)
    for _ in range(4):
        add_predictions(bench, noisy(bench, rng, 0.3))
    better = add_predictions(bench, noisy(bench, rng, 4), spec=spec(window_s=2))
    add_ensemble(bench)
    assert front_of(bench.run).winner.trial.number == better


@pytest.mark.parametrize(("rule", "expected"), [("best", 1), ("fastest", 0)])
def test_speed_only_breaks_near_ties_unless_the_rule_is_fastest(
    simulated, tmp_path, rule, expected
):
    bench = Workbench(simulated, tmp_path, winner=rule, **PLAIN)
    labels = bench.scorer.labels
    patients = np.unique(labels.group[bench.run.development])
    for wrong, latency in ((patients[:6], 1), (patients[6:11], 50), (patients[6:11], 90)):
        said = (labels.label + np.isin(labels.group, wrong)) % 3
        add_predictions(bench, np.eye(3)[said] * 0.97 + 0.01, latency)
    assert front_of(bench.run).winner.trial.number == expected


def test_fresh_folds_unseat_a_finalist_that_was_lucky(bench):
    rng = np.random.default_rng(0)
    lucky, steady = (add_predictions(bench, noisy(bench, rng, s)) for s in (4, 2))
    assert front_of(bench.run).winner.trial.number == lucky
    assert [trial.number for trial in to_confirm(bench.run, [])] == [lucky, steady]
    bench.run.add_confirmation(lucky, noisy(bench, rng, 0))
    bench.run.add_confirmation(steady, noisy(bench, rng, 2))
    assert front_of(bench.run).winner.trial.number == steady


def test_among_equal_trials_the_estimate_lacks_the_luck_of_the_best(simulated, tmp_path):
    own_errors, estimate_errors = [], []
    for seed in range(8):
        bench = Workbench(simulated, tmp_path / str(seed), **PLAIN)
        rng = np.random.default_rng(seed)
        for _ in range(12):
            add_predictions(bench, noisy(bench, rng, 1))
        truth = np.mean([trial.cv_score for trial in bench.run.trials])
        winner = front_of(bench.run).winner.trial
        own_errors.append(winner.cv_score - truth)
        estimate_errors.append(estimate_for(bench.run, winner).score - truth)
    assert np.mean(own_errors) > 0.1
    assert abs(np.mean(estimate_errors)) < 0.06  # twice the error of a mean over 288 patients
