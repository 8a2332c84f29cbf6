"""The rule at work on a run folder."""

import numpy as np
import pytest

from made_up_runs import add_ensemble, add_predictions, cost_of, noisy
from pcgsearch.results.choices import search_costs, with_winner, worth_refitting
from pcgsearch.results.front import front_of, in_order_of_choice
from pcgsearch.results.records import FinalRecord, Limits
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.summary import summarise_run
from pcgsearch.workflows.search.finalists import has_room_for_ensemble
from workbench import Workbench

PLAIN = {"encoder": False, "heartbeat_check": False}


@pytest.fixture
def bench(simulated, tmp_path):
    return Workbench(simulated, tmp_path, **PLAIN)


def wrong_on(bench, count):
    """So many of the 36 patients outside the test part."""
    labels = bench.scorer.labels
    patients = np.unique(labels.group[bench.run.development])
    return np.eye(3)[(labels.label + np.isin(labels.group, patients[:count])) % 3] * 0.97 + 0.01


def finish(run, **fields):
    fields = {"costs": search_costs(run.completed)} | fields
    run.set_final(with_winner(run, FinalRecord(trials_seen=len(run.trials), **fields)))


def test_the_front_the_winner_and_an_export_agree_about_a_narrow_lead(bench):
    default = add_predictions(bench, wrong_on(bench, 7), 100, default=True)
    rival = add_predictions(bench, wrong_on(bench, 6), 1)
    for _ in ("searching", "finished"):
        summary = summarise_run(Run(bench.run.folder))
        assert [member.trial for member in summary.front] == [rival, default]
        assert summary.winner == default and not summary.passed_over
        assert summary.front[0].cv_score > summary.front[1].cv_score
        assert in_order_of_choice(bench.run, Limits(max_size=100))[0].trial.number == default
        finish(bench.run)


@pytest.mark.parametrize(("origin", "wins"), [("starter", False), ("recipe", True)])
def test_a_recipe_that_hears_the_gain_wins_only_where_it_was_asked_for(bench, origin, wins):
    add_predictions(bench, wrong_on(bench, 15), 100)
    recipe = add_predictions(bench, wrong_on(bench, 1), recipe="paper", origin=origin)
    assert (front_of(bench.run).winner.trial.number == recipe) == wins


def test_limits_come_before_the_default(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path, max_latency=10, **PLAIN)
    add_predictions(bench, wrong_on(bench, 1), 100, default=True)
    faster = add_predictions(bench, wrong_on(bench, 9), 5)
    assert front_of(bench.run).winner.trial.number == faster


def test_a_check_that_was_timed_twice_does_not_decide_between_trials(bench):
    in_search, in_the_end = cost_of(50), cost_of(60)
    better, _ = (
        add_predictions(bench, wrong_on(bench, count), cost=cost_of(latency).with_check(in_search))
        for count, latency in ((3, 1), (9, 2))
    )
    finish(bench.run, costs={better: cost_of(1).with_check(in_the_end)})
    order = in_order_of_choice(bench.run, Limits(max_size=100))
    assert [member.latency for member in order] == [61, 62]


@pytest.mark.parametrize("fault", ["failed", "outgrew the limit"])
def test_the_expected_score_is_not_that_of_a_trial_that_could_not_win(simulated, tmp_path, fault):
    bench = Workbench(simulated, tmp_path, max_size=10, **PLAIN)
    rejected, kept = (add_predictions(bench, wrong_on(bench, count)) for count in (0, 12))
    if fault == "failed":
        finish(bench.run, costs={kept: cost_of(1)}, failures={rejected: "no good"})
    else:
        finish(bench.run, costs={kept: cost_of(1), rejected: cost_of(1, size=11)})
    assert bench.run.final.winner == kept
    assert bench.run.final.estimate.score == bench.run.trials[kept].cv_score


def test_an_ensemble_that_was_timed_as_faster_keeps_no_trial_from_the_final_timing(bench):
    rng = np.random.default_rng(0)
    for latency in range(2, 10):
        add_predictions(bench, noisy(bench, rng, 1.2), latency)
    singles = [member.trial for member in front_of(bench.run).members]
    ensemble = add_ensemble(bench, latency=1.0)
    assert [member.trial for member in front_of(bench.run).members] == [ensemble]
    assert worth_refitting(bench.run, bench.run.completed) == [*singles, ensemble]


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
    rows = RunScores(again).out_of_fold(ensemble.number)
    assert ensemble.cv_score == pytest.approx(bench.scorer.metric.score(rows))
    for fold, members in zip(again.folds, ensemble.members_by_fold, strict=True):
        mean = np.mean([RunScores(again).variants(n)[0, fold] for n in members], axis=0)
        np.testing.assert_allclose(again.predictions(ensemble.number)[fold], mean)
    options = again.record.options.model_copy(update={"ensemble": False})
    again.set_record(again.record.model_copy(update={"options": options}))
    assert not front_of(again).winner.trial.members


@pytest.mark.slow
def test_a_finished_run_keeps_its_front_and_winner_under_another_rule(searched, monkeypatch):
    before = front_of(Run(searched.run))
    monkeypatch.setattr("pcgsearch.selection.rule.choose", None)
    assert front_of(Run(searched.run)) == before and before.winner == before.members[-1]
