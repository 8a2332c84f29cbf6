"""Search, front, export, predict and evaluate, on real embedded Ray."""

import csv
import json
import os
import shutil
import sys

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

import pcgsearch as api
from awkward import AWKWARD_LABELS
from commands import as_json, imported_by, in_subprocess, pcgsearch
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores


@pytest.fixture
def run(searched, tmp_path):
    return shutil.copytree(searched.run, tmp_path / "run")


@pytest.fixture(scope="module")
def bundle(searched, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported") / "bundle"
    assert not {"ray", "tensorflow"} & imported_by("export", searched.run, "--out", folder)
    return folder


def forget_recordings(run):
    record = json.loads((run / "run.json").read_text())
    record["data"]["location"] = str(run / "gone")
    (run / "run.json").write_text(json.dumps(record))


@pytest.mark.slow
def test_the_search_speaks_in_plain_lines_without_chatter(searched):
    assert "On the front" in searched.stderr and "The winner" in searched.stdout
    text = (searched.stdout + searched.stderr).lower()
    assert not any(word in text for word in ("\x1b", "tensorflow", "xnnpack", "raylet", "cuda"))


@pytest.mark.slow
def test_the_front_is_a_tested_pareto_front(searched):
    summary = as_json("front", searched.run)
    front = summary["front"]
    assert summary["trials_failed"] == 0 and summary["times_test_scored"] == 2
    assert summary["trials_completed"] + summary["trials_stopped"] == 16
    assert summary["winner"] in [member["trial"] for member in front]
    for key in ("rating", "latency_us_per_s"):
        assert (np.diff([member[key] for member in front]) > 0).all()
    assert front[-1]["cv_score"] > 0.45
    run = Run(searched.run)
    truth = [run.record.data.classes.index(run.inventory[i]["label"]) for i in run.test_part]
    for member in front:
        weights = run.refit(member["trial"]).info.decision.weights(patient=False)
        said = (run.test_predictions(member["trial"])[run.test_part] * weights).argmax(axis=1)
        assert member["test_score"] == pytest.approx(balanced_accuracy_score(truth, said))
        assert member["test_source_scores"]["balanced_accuracy"] == member["test_score"]
        assert member["classifier_bytes"] == len(run.model_content(member["trial"]))
        assert member["size_bytes"] == member["classifier_bytes"] + len(run.heartbeat.content)


@pytest.mark.slow
def test_the_search_the_front_and_the_bundle_count_one_cost_of_the_check(searched, bundle):
    run = Run(searched.run)
    counted = {
        (trial.spec.input_format, cost.check.timing.us_per_s)
        for trial, cost in ((run.trials[n], cost) for n, cost in run.final.costs.items())
        if cost.check
    }
    assert len(counted) == len(dict(counted)) > 0
    typical = run.record.check_cost.timing.us_per_s
    assert dict(counted).get((1000, 3), typical) == pytest.approx(typical)
    card, winner = api.load_model(bundle).card, run.final.costs[run.final.winner]
    whole = card["timing"]["us_per_s"] + card["heartbeat_timing"]["us_per_s"]
    assert whole == pytest.approx(winner.shipped.timing.us_per_s)


@pytest.mark.slow
def test_the_front_prints_where_the_terminal_knows_only_ascii(searched):
    done = in_subprocess("front", searched.run, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "The winner" in done.stdout


@pytest.mark.slow
def test_the_run_holds_no_pickles_and_no_test_predictions_of_trials(searched):
    run = Run(searched.run)
    suffixes = {path.suffix for path in searched.run.rglob("*.*")}
    plain = {".json", ".jsonl", ".npy", ".npz", ".tflite", ".html", ".png", ".csv", ".log", ""}
    assert suffixes <= plain
    for trial in run.completed:
        predictions = run.predictions(trial.number)
        assert np.isnan(predictions[run.test_part]).all()
        assert np.isfinite(predictions[run.development]).all()


@pytest.mark.slow
def test_the_bundle_repeats_the_test_score(searched, bundle, awkward_manifest, tmp_path):
    run, recordings = Run(searched.run), api.load_dataset(awkward_manifest).recordings
    tested = [recordings[index] for index in run.test_part]
    with (tmp_path / "test.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("path", "label"), *((r.path, r.label) for r in tested)])
    refit = run.refit(api.open_run(searched.run).winner)
    scores = as_json("evaluate", bundle, tmp_path / "test.csv")
    assert scores["score"] == pytest.approx(refit.test.score)
    assert scores["confusion"] == refit.test.confusion

    answers = as_json("predict", bundle, *(r.path for r in tested))
    assert [answer["path"] for answer in answers] == [str(r.path) for r in tested]
    found = [[a["probabilities"][name] for name in run.record.data.classes] for a in answers]
    np.testing.assert_allclose(found, RunScores(run).on_test_part(refit).probabilities, atol=1e-5)
    assert set(answers[0]["probabilities"]) == set(AWKWARD_LABELS.values())


@pytest.mark.slow
def test_light_commands_stay_light(searched, bundle, awkward_manifest):
    heavy = {"tensorflow", "ray"}
    assert not (heavy | {"numpy", "pydantic"}) & imported_by("--help")
    assert not heavy & imported_by("front", searched.run)
    assert not heavy & imported_by("predict", bundle, bundle / "selftest.wav")
    assert not heavy & imported_by("evaluate", bundle, awkward_manifest)


def test_a_command_that_is_refused_does_not_count_as_light():
    with pytest.raises(AssertionError, match="usage:"):
        imported_by("front", "--no-such-flag")


@pytest.mark.slow
def test_only_a_trial_off_the_front_needs_the_recordings(run, awkward_manifest, tmp_path):
    forget_recordings(run)
    api.export_bundle(run, tmp_path / "winner")
    opened = Run(run)
    behind = next(t.number for t in opened.completed if not opened.refit(t.number))
    with pytest.raises(api.InputError, match="--data"):
        api.export_bundle(run, tmp_path / "behind", trial=behind)
    api.export_bundle(run, tmp_path / "behind", trial=behind, data=awkward_manifest)
    assert api.load_model(tmp_path / "behind").card["trial"] == behind
    assert api.open_run(run).times_test_scored == 3


@pytest.mark.slow
def test_export_picks_within_limits(run, tmp_path):
    fastest = api.open_run(run).front[0]
    api.export_bundle(run, tmp_path / "small", max_size=fastest.size_bytes)
    assert (tmp_path / "small/model.tflite").stat().st_size <= fastest.size_bytes
    with pytest.raises(api.InputError, match="no trial meets the limits"):
        api.export_bundle(run, tmp_path / "none", max_latency=1e-3)


@pytest.mark.slow
def test_the_winner_is_tried_under_simulated_distortions(searched):
    run = Run(searched.run)
    plain, *distorted = run.final.robustness.rows
    assert (plain.score, plain.same_label) == (run.refit(run.final.winner).test.score, 1)
    rows = {row.distortion: row for row in distorted}
    assert len(rows) == 10 and rows["dropouts"].flagged > 0.5 > plain.flagged
    assert all(row.changed_unflagged <= 1 - row.same_label + 1e-9 for row in distorted)
    assert "under simulated distortions" in (searched.run / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_winner_is_checked_with_each_source_left_out(searched):
    check = Run(searched.run).final.source_check
    assert len(check.sources) == 2
    assert all(source.left_out is not None for source in check.sources)


@pytest.mark.slow
def test_retiming_through_a_prefix_keeps_the_scores(run):
    before = Run(run).final.costs
    pcgsearch("retime", run, "--device", "env", "--device-python", sys.executable)
    after = Run(run)
    assert after.final.costs.keys() == before.keys() and after.final.costs != before
    assert len(after.test_uses) == 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--families", "svn"], "Did you mean 'svm'"),
        (["--budget", "soon"], "--budget"),
        (["--trials", "0"], "--trials"),
        (["--folds", "500"], "too few groups"),
        (["--max-arena", "64kB"], "--target micro"),
        (["--normal-class", "Normall"], "Did you mean 'normal'"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(simulated_manifest, tmp_path, arguments, named):
    done = pcgsearch("search", simulated_manifest, f"--out={tmp_path}/run", *arguments, expect=2)
    assert named in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_run_is_never_overwritten(run, awkward_manifest):
    before = (run / "trials.jsonl").read_bytes()
    assert "--resume" in pcgsearch("search", awkward_manifest, "--out", run, expect=2).stderr
    assert (run / "trials.jsonl").read_bytes() == before
