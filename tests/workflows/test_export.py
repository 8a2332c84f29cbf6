"""Exports from an unfinished run, which knows only the size of each trial's first fold."""

import numpy as np
import pytest
import soundfile

import pcgsearch as api
from pcgsearch.export.card import ALL_DATA
from pcgsearch.workflows.search.robustness import check_robustness
from workbench import Workbench, spec

pytestmark = pytest.mark.slow


def test_a_refit_that_outgrows_the_limit_gives_way_to_one_that_fits(simulated, tmp_path):
    (tmp_path / "run").mkdir()
    bench = Workbench(simulated, tmp_path / "run", heartbeat_check=False)
    growing = bench.add(spec("knn", features=("mel",)))  # it stores its training windows
    limit = growing.cost.size_bytes + 100
    with pytest.raises(api.InputError, match="no trial meets the limits"):
        api.export_bundle(tmp_path / "run", tmp_path / "none", max_size=limit)
    small = bench.add(spec(features=("zero_crossings",), statistics=("std",)))
    assert small.cv_score < growing.cv_score
    bundle = api.export_bundle(tmp_path / "run", tmp_path / "bundle", max_size=limit)
    assert api.load_model(bundle).card["trial"] == small.number
    assert (bundle / "model.tflite").stat().st_size <= limit
    assert api.open_run(tmp_path / "run").times_test_scored == 1


def test_a_model_that_all_data_takes_over_the_limit_gives_way(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path / "run", heartbeat_check=False)
    growing = bench.add(spec("knn", features=("mel",)))
    small = bench.add(spec(features=("zero_crossings",), statistics=("std",)))
    usual = api.export_bundle(tmp_path / "run", tmp_path / "usual", trial=growing.number)
    limit = (usual / "model.tflite").stat().st_size
    whole = api.export_bundle(tmp_path / "run", tmp_path / "whole", max_size=limit, all_data=True)
    assert api.load_model(whole).card["trial"] == small.number
    assert (whole / "model.tflite").stat().st_size <= limit


def test_all_options_together_use_the_test_part_once(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path / "run", encoder=False)
    bench.add(spec("ann", features=("mel",)))
    options = {"int8": True, "threshold": 0.3, "heartbeat_check": False}
    model = api.load_model(api.export_bundle(bench.run.folder, tmp_path / "bundle", **options))
    assert model.card["times_test_scored"] == len(bench.run.test_uses) == 1
    tested = [simulated.recordings[index] for index in bench.run.test_part]
    right = [model.predict(recording.path).label == recording.label for recording in tested]
    assert model.card["test_metrics"]["accuracy"] == pytest.approx(np.mean(right))
    assert f"{model.card['test_score']:.3f} in int8" in " ".join(model.card["notes"])
    plain = api.load_model(api.export_bundle(bench.run.folder, tmp_path / "plain"))
    assert plain.card["test_score"] is not None and len(bench.run.test_uses) == 1


def test_distortions_expose_a_model_that_listens_to_the_level(simulated, tmp_path):
    for recording in simulated.recordings:
        samples, rate = recording.read()
        level = {"normal": 0.005, "systolic": 0.02, "diastolic": 0.08}[recording.label]
        (tmp_path / "data" / recording.label).mkdir(parents=True, exist_ok=True)
        path = tmp_path / "data" / recording.label / recording.path.name
        soundfile.write(path, samples * level / samples.std(), rate)
    (tmp_path / "run").mkdir()
    bench = Workbench(api.load_dataset(tmp_path / "data"), tmp_path / "run")
    trial = bench.add(spec(features=("power",), statistics=("peak", "mean")))
    api.export_bundle(tmp_path / "run", tmp_path / "bundle")
    rows = {r.distortion: r for r in check_robustness(bench.run, bench.dataset, trial.number).rows}
    assert rows["none"].score > 0.9 and rows["MP3 at 8 kbit/s"].same_label > 0.8
    assert rows["gain of -12 dB"].score < 0.5 and rows["gain of -12 dB"].same_label < 0.5


@pytest.mark.parametrize("artefacts", [False, True])
def test_noise_gets_no_label_unless_it_is_a_class_of_the_data(simulated, tmp_path, artefacts):
    rng, lines = np.random.default_rng(0), [f"{r.path},{r.label}" for r in simulated.recordings]
    for number in range(11):
        soundfile.write(tmp_path / f"{number}.wav", rng.normal(0, 0.1, 16000), 4000)
    lines += [f"{number}.wav,artefact" for number in range(10) if artefacts]
    (tmp_path / "all.csv").write_text("\n".join(["path,label", *lines]))
    (tmp_path / "run").mkdir()
    bench = Workbench(api.load_dataset(tmp_path / "all.csv"), tmp_path / "run")
    bench.add(spec())
    model = api.load_model(api.export_bundle(tmp_path / "run", tmp_path / "bundle"))
    assert model.predict(tmp_path / "10.wav").label == ("artefact" if artefacts else None)
    assert any("heartbeat check is off" in note for note in bench.run.record.notes) == artefacts


def test_all_data_refits_on_the_test_part_too_and_says_whose_scores_it_shows(simulated, tmp_path):
    bench = Workbench(simulated, tmp_path / "run", encoder=False, heartbeat_check=False)
    bench.add(spec("knn", {"variant": "fine"}, features=("zero_crossings",), window_s=4))
    usual, whole = (
        api.export_bundle(tmp_path / "run", tmp_path / str(all_data), all_data=all_data)
        for all_data in (False, True)
    )
    assert (
        api.evaluate_bundle(usual, simulated).score
        < 1
        == api.evaluate_bundle(whole, simulated).score
    )
    cards = [api.load_model(bundle).card for bundle in (usual, whole)]
    assert cards[0]["test_score"] == cards[1]["test_score"] and cards[1]["all_data"]
    assert [ALL_DATA in (b / "MODEL_CARD.md").read_text() for b in (usual, whole)] == [False, True]


@pytest.mark.parametrize("all_data", [False, True])
def test_a_threshold_moves_the_labels_and_the_test_score(simulated, tmp_path, all_data):
    bench = Workbench(simulated, tmp_path / "run", encoder=False, heartbeat_check=False)
    bench.add(spec(features=("zero_crossings",), statistics=("std",)))
    plain, moved = (
        api.load_model(
            api.export_bundle(bench.run.folder, tmp_path / str(t), threshold=t, all_data=all_data)
        )
        for t in (None, 0.7)
    )
    changed = 0
    for index in bench.run.test_part:
        before, after = (m.predict(simulated.recordings[index].path) for m in (plain, moved))
        finding = max(p for name, p in before.probabilities.items() if name != "normal")
        flagged = finding / (finding + before.probabilities["normal"]) > 0.7
        assert (after.label != "normal") == flagged
        changed += before.label != after.label
    found = [model.card["test_metrics"]["abnormal_flagged"] for model in (plain, moved)]
    assert changed and found[1] < found[0] and "--threshold 0.7" in moved.card["notes"][0]
    assert moved.card["times_test_scored"] == 2
    with pytest.raises(api.InputError, match="between 0 and 1"):
        api.export_bundle(bench.run.folder, tmp_path / "percent", threshold=30)
    with pytest.raises(api.InputError, match="only for a run of --findings"):
        api.export_bundle(bench.run.folder, tmp_path / "named", threshold={"systolic": 0.3})
