"""Thresholds for a device that hears everything as rougher than the training data was."""

import numpy as np
import pytest

import pcgsearch as api
from commands import pcgsearch
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.workflows.calibrate import calibrate
from pcgsearch.workflows.evaluate import evaluate
from tiny_bundles import make_bundle, write_wav


def recorded(folder, seed, people=6):
    """The tiny network answers by roughness, which rises with pitch."""
    rng, time = np.random.default_rng(seed), np.arange(6000) / 2000
    for label, (low, high) in {"healthy": (230, 270), "murmur": (330, 400)}.items():
        (folder / label).mkdir(parents=True)
        for number in range(people):
            tone = 0.3 * np.sin(2 * np.pi * rng.uniform(low, high) * time)
            write_wav(folder / label / f"{number}.wav", tone + rng.normal(0, 0.01, len(time)))
    return folder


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
