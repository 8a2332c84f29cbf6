"""Thresholds for a device that hears everything as rougher than the training data was."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import pcgsearch as api
from commands import pcgsearch
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.runtime.notices import Notice
from pcgsearch.workflows.calibrate import calibrate
from pcgsearch.workflows.evaluate import evaluate
from tiny_bundles import INFO, make_bundle, write_wav

EARLIER_NOTES = [
    "Thresholds were set, out of fold, to flag 90% of what is not normal.",
    "It ran in TFLite Micro, on the exporting machine, in an arena of 5120 bytes. Its C sources...",
]


def recorded(folder, seed, people=6):
    """The tiny network answers by roughness, which rises with pitch."""
    rng, time = np.random.default_rng(seed), np.arange(6000) / 2000
    for label, (low, high) in {"healthy": (230, 270), "murmur": (330, 400)}.items():
        (folder / label).mkdir(parents=True)
        for number in range(people):
            tone = 0.3 * np.sin(2 * np.pi * rng.uniform(low, high) * time)
            write_wav(folder / label / f"{number}.wav", tone + rng.normal(0, 0.01, len(time)))
    return folder


@pytest.mark.slow
def test_refitted_thresholds_serve_new_recordings_of_that_device(tmp_path):
    old, new = make_bundle(tmp_path / "old", normal_class="normal"), tmp_path / "new"
    before = {path: path.read_bytes() for path in old.glob("model.*")}
    few, names = recorded(tmp_path / "few", 0), ["healthy=normal"]
    done = pcgsearch("calibrate", old, few, "--out", new, "--map", *names)
    assert "refitted on 12 recordings" in done.stdout
    fresh = recorded(tmp_path / "fresh", 1, people=20)
    was, now = (evaluate(api.load_model(b), fresh, {}, names).scores.score for b in (old, new))
    assert was < 0.6 and now > 0.9
    assert {path: path.read_bytes() for path in before} == before
    assert (new / "model.tflite").read_bytes() == (old / "model.tflite").read_bytes()
    assert run_selftest(new) < 1e-6


def test_notes_on_thresholds_are_replaced_by_their_code(tmp_path):
    notes = [Notice("thresholds", "Set by hand."), Notice("other", "Thresholds were set aside.")]
    old, few = make_bundle(tmp_path / "old", notes=notes), recorded(tmp_path / "few", 0)
    calibrate(old, few, tmp_path / "once", {}, ["healthy=normal"])
    calibrate(tmp_path / "once", few, tmp_path / "twice", {}, ["healthy=normal"])
    card = api.load_model(tmp_path / "twice").card
    assert card["note_codes"].count("thresholds") == 1 and "refitted on 12" in card["notes"][0]
    assert notes[0] not in card["notes"] and notes[1] in card["notes"]


def test_an_earlier_bundle_is_calibrated_by_the_facts_in_its_notes(tmp_path):
    old, few = make_bundle(tmp_path / "old", normal_class="normal"), recorded(tmp_path / "few", 0)
    manifest = json.loads((old / "model.json").read_text())
    for key in ("sensitivity", "arena_bytes", "note_codes", "warning_codes"):
        del manifest["card"][key]
    del manifest["heartbeat_sha256"], manifest["small_check_sha256"]
    manifest["card"] |= {"metric": "f1", "notes": EARLIER_NOTES}
    (old / "model.json").write_text(json.dumps(manifest | {"format_version": 1}))
    (old / "micro").mkdir()
    calibrate(old, few, tmp_path / "new", {}, ["healthy=normal"])
    card = api.load_model(tmp_path / "new").card
    assert (card["metric"], card["sensitivity"]) == ("macro_f1", 0.9)
    assert [note in card["notes"] for note in EARLIER_NOTES] == [False, True]
    assert "#define PCG_ARENA_BYTES 5120\n" in (tmp_path / "new/micro/pcg_model.h").read_text()
    shutil.rmtree(old / "micro")
    calibrate(old, few, tmp_path / "without", {}, ["healthy=normal"])
    assert not (tmp_path / "without/micro").exists()


def test_too_few_people_are_refused_and_nothing_is_written(tmp_path):
    few = recorded(tmp_path / "few", 0, people=1)
    with pytest.raises(api.InputError, match="at least 2 people in each of two classes"):
        calibrate(make_bundle(tmp_path / "old"), few, tmp_path / "new", {}, ["healthy=normal"])
    assert not (tmp_path / "new").exists()


def test_programs_can_calibrate_and_evaluate(tmp_path):
    old, names = make_bundle(tmp_path / "old", normal_class="normal"), {"healthy": "normal"}
    new = api.calibrate_bundle(
        old, recorded(tmp_path / "few", 0), tmp_path / "new", class_map=names
    )
    found = api.evaluate_bundle(new, recorded(tmp_path / "fresh", 1), class_map=names)
    assert found.score > 0.9 and found.refused_by_class == {"murmur": 0, "normal": 0}


def test_a_sensitivity_is_not_promised_without_normal_recordings(tmp_path):
    info = replace(INFO, classes=("click", "murmur", "normal"), decision=Decision.even(3))
    old, few = (
        make_bundle(tmp_path / "old", info, normal_class="normal"),
        recorded(tmp_path / "a", 0),
    )
    with pytest.raises(api.InputError, match="normal"):
        api.calibrate_bundle(
            old, few, tmp_path / "new", sensitivity=0.9, class_map={"healthy": "click"}
        )
    assert not (tmp_path / "new").exists()
