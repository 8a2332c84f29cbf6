"""What a bundle has heard, and two bundles on the cases that neither has."""

import json
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import pcgsearch as api
from commands import as_json, pcgsearch
from pcgsearch.export.anonymity import without_names
from pcgsearch.export.fingerprints import FINGERPRINTS, Fingerprint, packed, read_fingerprints
from pcgsearch.results.run import Run
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import scorer_for
from pcgsearch.workflows.compare import paired
from tiny_bundles import INFO, make_bundle, write_wav

pytestmark = pytest.mark.slow

PEOPLE = 30  # with two recordings each; the even ones have a murmur


def write(folder, people):
    rows = (
        f"{folder.parent}/p{n:03}_{take}.wav,{('murmur', 'normal')[n % 2]},MRN{n:03}\n"
        for n in people
        for take in "ab"
    )
    folder.with_suffix(".csv").write_text("path,label,patient\n" + "".join(rows))
    return folder.with_suffix(".csv")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """To the tiny bundles, white noise is a murmur and low noise is normal."""
    folder, rng = tmp_path_factory.mktemp("compared"), np.random.default_rng(0)
    for n in range(PEOPLE):
        for take in "ab":
            noise = np.convolve(rng.normal(size=6000), np.hanning(15) / 3 if n % 2 else [1], "same")
            write_wav(folder / f"p{n:03}_{take}.wav", noise / 8)
    return write(folder / "all", range(PEOPLE))


@pytest.fixture(scope="module")
def bundles(data):
    """`good` has heard one recording of patients 0 to 3, and `deaf` one of 2 to 5."""
    takes = api.load_dataset(data).recordings[::2]
    deaf = replace(INFO, decision=Decision((Rule((1e-6, 1.0), normal_index=1),)))
    made = {"good": make_bundle(data.parent / "good", normal_class="normal")}
    made["unknown"] = shutil.copytree(made["good"], data.parent / "unknown")
    made["deaf"] = shutil.copytree(made["good"], data.parent / "deaf")
    manifest = json.loads((made["deaf"] / "model.json").read_text())
    (made["deaf"] / "model.json").write_text(json.dumps(manifest | deaf.to_json()))
    for name, heard in (("good", takes[:4]), ("deaf", takes[2:6])):
        (made[name] / FINGERPRINTS).write_bytes(packed(map(Fingerprint.of, heard)))
    return made


def test_evaluate_names_what_was_heard_and_scores_the_rest(bundles, data):
    found = as_json("evaluate", bundles["good"], data)
    assert found["trained_on_files"] == [f"p00{n}_{take}.wav" for n in range(4) for take in "ab"]
    assert (found["trained_on"], found["count"], found["unheard"]["count"]) == (8, 60, 52)
    said = pcgsearch("evaluate", bundles["good"], data).stdout
    assert "has heard: 1.000" in said and "p000_b.wav" in said and "If the model" not in said


def test_only_a_bundle_without_fingerprints_is_in_doubt(bundles, data):
    new = write(data.parent / "new", range(4, 8))
    assert api.evaluate_bundle(bundles["good"], new).trained_on == 0
    assert api.evaluate_bundle(bundles["unknown"], new).trained_on is None
    assert "If the model was trained" in pcgsearch("evaluate", bundles["unknown"], new).stdout
    old = write(data.parent / "old", range(4))
    assert "no test of it" in pcgsearch("evaluate", bundles["good"], old).stdout


def test_a_converted_recording_that_is_left_out_still_gives_its_patient_away(
    bundles, data, tmp_path
):
    samples, rate = soundfile.read(data.parent / "p000_a.wav", dtype="float32")
    soundfile.write(tmp_path / "x.flac", resample(samples[100:], rate, 8000) / -2, 8000)
    rows = [
        "x.flac,other,A",
        f"{data.parent}/p009_a.wav,normal,A",
        f"{data.parent}/p008_a.wav,murmur,B",
    ]
    (tmp_path / "l.csv").write_text("\n".join(["path,label,patient", *rows]))
    found = api.evaluate_bundle(bundles["good"], tmp_path / "l.csv", class_map={"other": None})
    assert [Path(name).name for name in found.trained_on_files] == ["p009_a.wav"]


def test_calibrating_names_them_and_hears_the_rest(bundles, data, tmp_path):
    few = write(data.parent / "few", range(2, 8))
    assert as_json("calibrate", bundles["good"], few, "--out", tmp_path / "b")["trained_on"] == 4
    assert api.evaluate_bundle(tmp_path / "b", data).trained_on == 16
    assert "p002" not in (tmp_path / "b/model.json").read_text()
    assert (
        as_json("calibrate", bundles["unknown"], few, "--out", tmp_path / "c")["trained_on"] is None
    )
    api.calibrate_bundle(bundles["good"], few, tmp_path / "d", fingerprints=False)
    assert read_fingerprints(tmp_path / "c") is read_fingerprints(tmp_path / "d") is None


def test_an_export_knows_all_but_the_test_part(searched, tmp_path):
    run = Run(searched.run)
    heard = read_fingerprints(api.export_bundle(searched.run, tmp_path / "a"))
    assert {one.digest for one in heard} == {run.inventory[n]["digest"] for n in run.development}
    assert all(len(one.bits) for one in heard)
    pcgsearch("export", searched.run, "--out", tmp_path / "b", "--no-fingerprints")
    assert read_fingerprints(tmp_path / "b") is None


def test_damaged_fingerprints_are_refused(bundles, tmp_path):
    (tmp_path / FINGERPRINTS).write_bytes((bundles["good"] / FINGERPRINTS).read_bytes()[:200])
    with pytest.raises(api.InputError, match="is damaged"):
        read_fingerprints(tmp_path)


def test_a_card_quotes_no_name():
    rows = [{"name": "a/Ann 1.wav", "patient": "MRN001"}, {"name": "a/Bo.wav", "patient": "12"}]
    notices = [
        Notice("clipped", "In 12 files: a/Ann 1.wav, Bo.wav and 10 more.", files=["a/Bo.wav"]),
        Notice("uncoded", "Patient MRN001 is on both sides."),
        Notice("columns_guessed", "MRN002 had no recording.", files=["labels.csv"]),
    ]
    assert without_names(notices, rows) == ["In 12 files: ….", "Patient … is on both sides."]


def test_the_difference_is_new_less_old_on_what_neither_has_heard(bundles, data):
    found = as_json("compare", bundles["deaf"], bundles["good"], data, "--unit", "patient")
    assert (found["cases"], found["trained_on"], found["difference"]) == (24, 12, 0.5)
    assert 0.2 < found["interval"][0] < 0.5 < found["interval"][1] < 0.7
    assert (found["old"]["sensitivity"], found["new"]["sensitivity"]) == (0, 1)
    assert [row.pop("patient") for row in found["changed"]] == [
        f"MRN{n:03}" for n in range(6, 30, 2)
    ]
    assert found["changed"][0] == {
        "recording": None,
        "truth": "murmur",
        "old": "normal",
        "new": "murmur",
    }


@pytest.mark.parametrize(
    ("old", "new", "margin", "status", "words"),
    [
        ("deaf", "good", 0, 0, "is not worse by more than 0"),
        ("good", "deaf", 0.1, 1, "is worse by more than 0.1"),
        ("good", "deaf", 0.5, 1, "Too few cases to tell"),
        ("unknown", "good", 0, 0, "unknown has heard is unknown"),
    ],
)
def test_the_margin_sets_the_status(bundles, data, old, new, margin, status, words):
    command = ["compare", bundles[old], bundles[new], data, "--no-worse-than", margin]
    assert words in pcgsearch(*command, expect=status).stdout


@pytest.mark.parametrize("people", [range(15), range(0, 30, 2), range(6)])
def test_too_few_cases_give_no_verdict(bundles, data, people):
    with pytest.raises(api.InputError, match="too few cases to compare"):
        api.compare_bundles(bundles["good"], bundles["deaf"], write(data.parent / "some", people))


def test_refusing_a_case_that_the_other_answers_is_a_mistake():
    rows = [
        {"name": n, "label": label, "group": n, "source": None, "audible": True, "patient": None}
        for n, label in zip("abcd", INFO.classes * 2, strict=True)
    ]
    scorer = scorer_for(
        Labels.from_inventory(rows, INFO.classes, "recording"), Metric("accuracy"), "normal"
    )
    right, none = [[1, 0], [0, 1]], [np.nan] * 2
    given = (np.array([*right, none, none]), np.array([none, none, right[0], none]))
    sides = paired(scorer, *(scorer.classify(one, np.arange(4), INFO.decision) for one in given))
    assert [scorer.metric.score(own) for own, _ in sides] == pytest.approx([2 / 3, 1 / 3])
    assert [refused.tolist() for _, refused in sides] == [[False, False, True], [True, True, False]]


def test_the_example_logs_an_update_to_mlflow(searched, bundles, data, tmp_path, monkeypatch):
    settings = {"DISABLE_TELEMETRY": "true", "ALLOW_FILE_STORE": "true"}
    for name, value in (settings | {"TRACKING_URI": (tmp_path / "store").as_uri()}).items():
        monkeypatch.setenv(f"MLFLOW_{name}", value)
    mlflow = pytest.importorskip("mlflow")
    front = as_json("front", searched.run)
    (tmp_path / "f.json").write_text(json.dumps(front))
    (tmp_path / "c.json").write_text(
        json.dumps(as_json("compare", bundles["deaf"], bundles["good"], data))
    )
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/log_to_mlflow.py"))
    example["log_update"](tmp_path / "f.json", tmp_path / "c.json")
    logged = mlflow.last_active_run().data.metrics
    assert (logged["difference"], logged["expected_score"]) == (0.5, front["expected_score"])
