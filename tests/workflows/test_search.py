"""Whole searches through the Python API."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import pcgsearch as api
from pcgsearch.data.simulate import simulate_dataset
from pcgsearch.results.run import Run, locked
from pcgsearch.workflows.search.entry import Machines, search

# Timing the heartbeat check takes longer than these trials do.
QUICK = {"families": ["logistic", "svm", "knn"], "workers": 1, "heartbeat_check": False}
pytestmark = pytest.mark.slow


def test_shuffled_labels_score_at_chance(tmp_path):
    dataset = api.load_dataset(simulate_dataset(tmp_path / "data", patients=240, seconds=3.0))
    labels = {recording.patient: recording.label for recording in dataset.recordings}
    shuffled = np.random.default_rng(0).permutation(list(labels.values())).tolist()
    label_of = dict(zip(labels, shuffled, strict=True))
    # By patient: a leak would let a model recognise the person, and so score above chance.
    recordings = tuple(replace(r, label=label_of[r.patient]) for r in dataset.recordings)
    found = api.run_search(
        replace(dataset, recordings=recordings),
        tmp_path / "run",
        trials=9,
        test_fraction=0.4,
        **QUICK,
    )
    assert all(abs(member.test_score - 1 / 3) < 0.12 for member in found.front)


def test_the_same_seed_gives_the_same_scores(simulated, tmp_path):
    def scores(name):
        options = {"config": {"families": ["ann", "cgp"]}, "trials": 6}
        run = search(
            simulated, tmp_path / name, options, machines=Machines(workers=1), scores_only=True
        )
        return {t.spec.model_dump_json(): t.race_scores for t in run.trials}

    one, other = scores("one"), scores("other")
    shared = one.keys() & other.keys()
    assert len(shared) >= 3
    # How far a race goes depends on timings; the scores up to there do not.
    assert all(a == b for key in shared for a, b in zip(one[key], other[key], strict=False))


def test_resume_extends_a_finished_run_on_a_device(searched, awkward_manifest, tmp_path):
    run = shutil.copytree(searched.run, tmp_path / "run")
    before = Run(run).trials
    settings = {"families": ["svm"], "strategy": "tpe", "device": f"env {sys.executable}"}
    found = api.run_search(awkward_manifest, run, resume=True, trials=20, workers=1, **settings)
    trials = Run(run).trials
    assert found.finished and trials[:16] == before
    assert [trial.family for trial in trials[16:]] == ["svm"] * 3 + ["ensemble"]


def test_resume_names_what_changed(searched, awkward_manifest, tmp_path):
    run, dataset = (
        shutil.copytree(searched.run, tmp_path / "run"),
        api.load_dataset(awkward_manifest),
    )
    fewer = replace(dataset, recordings=dataset.recordings[1:])
    with pytest.raises(api.InputError, match=f"1 removed .*{dataset.recordings[0].name}"):
        api.run_search(fewer, run, resume=True)
    with pytest.raises(api.InputError, match="--seed 0"):
        api.run_search(dataset, run, resume=True, seed=1)
    with locked(run), pytest.raises(api.InputError, match="another pcgsearch is writing"):
        api.run_search(dataset, run, resume=True)
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(record | {"hardware": "an abacus"}))
    with pytest.raises(api.InputError, match="timed on an abacus"):
        api.run_search(dataset, run, resume=True)


def test_limits_that_nothing_meets_are_reported(simulated, tmp_path):
    with pytest.raises(api.PcgError, match="no candidate meets the limits"):
        api.run_search(simulated, tmp_path / "run", trials=3, max_size=100, **QUICK)
    loosened = api.run_search(simulated, tmp_path / "run", resume=True, max_size=10**7, workers=1)
    trials = Run(tmp_path / "run").trials
    assert loosened.front and {t.key for t in trials[3:]} == {t.key for t in trials[:3]}


def test_when_all_fail_the_search_says_why(simulated, tmp_path):
    with pytest.raises(api.PcgError, match=r"(?s)none of 2 candidates gave a model.*time"):
        api.run_search(simulated, tmp_path / "run", trials=2, trial_timeout=1e-4, **QUICK)


def test_a_micro_search_by_source_keeps_its_caps(awkward_manifest, tmp_path):
    pytest.importorskip("tflite_micro")
    caps = {"target": "micro", "max_size": 30_000, "max_arena": 60_000}
    run = tmp_path / "run"
    found = api.run_search(
        awkward_manifest, run, families=["ann"], trials=6, split="source", workers=1, **caps
    )
    assert len(Run(run).folds) == 2
    purposes = [use.purpose for use in Run(run).test_uses]
    assert purposes == ["search", "distortions", "sources left out"]
    assert all(m.size_bytes <= 30_000 and m.arena_bytes <= 60_000 for m in found.front)
    bundle = api.export_bundle(run, tmp_path / "bundle", int8=True)
    assert "AddQuantize" in (bundle / "micro/pcg_ops.h").read_text()
    assert any("in int8" in note for note in api.load_model(bundle).card["notes"])
    assert api.open_run(run).times_test_scored == 4
