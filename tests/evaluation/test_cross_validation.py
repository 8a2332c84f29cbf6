"""Evaluating one candidate: what it may see, and when it is given up."""

from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.evaluation import candidate as candidate_module
from pcgsearch.evaluation.jobs import HoldOutJob
from pcgsearch.evaluation.training_windows import training_rows
from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.timing import hardware_name
from pcgsearch.workflows.search.plan import space_for
from workbench import Workbench, spec


@pytest.fixture(scope="module")
def bench(simulated, tmp_path_factory):
    return Workbench(simulated, tmp_path_factory.mktemp("bench"))


def test_a_fit_sees_no_group_of_its_fold_or_of_the_test_part(bench, monkeypatch):
    fits, real = [], candidate_module.fit_pipeline

    def spy(*arguments, **named):
        fits.append(named)
        return real(*arguments, **named)

    monkeypatch.setattr(candidate_module, "fit_pipeline", spy)
    trial = bench.evaluate(spec(augmentation={"copies": 1}, selection={"method": "mrmr"})).trial
    assert trial.status == "completed"
    group = bench.scorer.labels.group
    for fit, fold in zip(fits, bench.run.folds, strict=True):
        assert not set(fit["groups"]) & {*group[fold], *group[bench.run.test_part]}
    assert not any(len(bench.corpus(spec()).stored(index)) for index in bench.run.test_part)


def test_altered_copies_are_never_scored(bench):
    plain, augmented = bench.candidate(spec()), bench.candidate(spec(augmentation={"copies": 2}))
    pipeline, fold = augmented.fit(bench.run.development), bench.run.folds[0]
    assert len(augmented.windows.features) == 3 * len(plain.windows.features)
    np.testing.assert_allclose(augmented.predict(pipeline, fold), plain.predict(pipeline, fold))


def test_recordings_that_hide_the_finding_do_not_teach_it(simulated, tmp_path):
    recordings = tuple(
        replace(r, audible=r.label == "normal" or index % 2 == 0)
        for index, r in enumerate(simulated.recordings)
    )
    bench = Workbench(replace(simulated, recordings=recordings), tmp_path)
    candidate = bench.candidate(spec())
    owners = candidate.windows.recordings
    used = set(owners[training_rows(bench.problem, spec(), owners, bench.run.development)])
    assert used == {index for index in bench.run.development if recordings[index].audible}


def test_a_candidate_far_behind_a_faster_one_is_stopped(bench):
    first = bench.evaluate(spec()).trial
    timing = replace(first.worker_timing, us_per_s=1e-3)
    perfect = {"cv_score": 1.0, "race_scores": (1.0,) * 5, "worker_timing": timing}
    rival = first.model_copy(update=perfect)
    deaf = spec(features=("zero_crossings",), statistics=("std",))
    stopped = bench.evaluate(deaf, rivals=(rival,)).trial
    assert stopped.status == "stopped" and stopped.cv_score is None and "behind" in stopped.reason
    for harmless in (replace(timing, us_per_s=1e9), replace(timing, hardware="another")):
        rivals = (rival.model_copy(update={"worker_timing": harmless}),)
        assert bench.evaluate(deaf, rivals=rivals).trial.status == "completed"


def test_a_candidate_races_and_stands_at_its_cost_with_the_check(bench):
    trial = bench.evaluate(spec()).trial
    with_check = trial.cost.timing.us_per_s + trial.cost.check.timing.us_per_s
    assert trial.latency == trial.worker_timing.us_per_s == with_check


def test_a_candidate_over_a_limit_or_out_of_time_is_stopped(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path, max_latency=1e-3)
    assert "over the limits" in bench.evaluate(spec(), limits_hardware=hardware_name()).trial.reason
    assert bench.evaluate(spec(), limits_hardware="a device").trial.status == "completed"
    assert "time" in bench.evaluate(spec(window_s=2), seconds=0).trial.reason


def test_a_failure_is_a_result(bench, monkeypatch):
    def broken(*_):
        raise ArithmeticError("no good")

    monkeypatch.setitem(FAMILIES, "logistic", replace(FAMILIES["logistic"], fit=broken))
    trial = bench.evaluate(spec()).trial
    assert (trial.status, trial.reason) == ("failed", "ArithmeticError: no good")


def test_a_confidently_wrong_model_scores_nothing_on_a_one_class_fold(bench, monkeypatch):
    development, label = bench.run.development, bench.scorer.labels.label
    first = development[label[development] == 0][:6]
    problem = replace(
        bench.problem, folds=[first, *bench.scorer.labels.deal(np.setdiff1d(development, first), 2)]
    )
    monkeypatch.setattr(bench, "problem", problem)
    monkeypatch.setattr(
        candidate_module.Candidate, "predict", lambda _, __, rows: np.eye(3)[(label[rows] + 1) % 3]
    )
    assert bench.evaluate(spec()).trial.race_scores[0] < 0.001


def test_a_robust_search_trains_on_stethoscopes_and_scores_under_other_distortions(
    simulated, tmp_path_factory
):
    bench = Workbench(simulated, tmp_path_factory.mktemp("robust"), robust=True)
    proposed, _ = space_for(bench.run.record.options, simulated).replay("svm", {})
    assert proposed.augmentation.stethoscope and proposed.augmentation.copies
    level = spec(features=("power",), statistics=("mean", "std"))
    result = bench.evaluate(level)
    trial = bench.run.add_trial(result.trial, result.predictions, None, result.distorted)
    plain = Workbench(simulated, tmp_path_factory.mktemp("plain")).evaluate(level)
    np.testing.assert_array_equal(result.predictions, plain.predictions)  # not trained on
    both = RunScores(bench.run).behind_cv_score(trial.number)
    assert len(both.labels) == 2 * len(bench.run.development)
    assert bench.scorer.metric.score(both) == trial.cv_score != plain.trial.cv_score


@pytest.mark.parametrize("inner", [1, 3])
def test_a_model_for_a_new_source_and_its_thresholds_never_heard_it(bench, monkeypatch, inner):
    heard, real = set(), candidate_module.fit_pipeline

    def spy(*arguments, **named):
        heard.update(named["groups"])
        return real(*arguments, **named)

    monkeypatch.setattr(candidate_module, "fit_pipeline", spy)
    training = np.concatenate(bench.run.folds[1:])
    info, _ = HoldOutJob(Trial(spec=spec()), training, inner).run(
        bench.cache, (bench.problem, bench.corpus(spec()))
    )
    assert heard == set(bench.scorer.labels.group[training])
    assert len(set(info.decision.weights(patient=False))) == 3
