"""Thresholds for a device that hears everything as rougher than the training data was."""

from dataclasses import replace

import numpy as np
import pytest

import pcgsearch as api
from commands import pcgsearch
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.workflows.calibrate import calibrate
from pcgsearch.workflows.evaluate import evaluate
from tiny_bundles import INFO, make_bundle, write_wav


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
