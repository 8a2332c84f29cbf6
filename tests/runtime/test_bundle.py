import json
from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.runtime.signal.steps import STEPS, Step
from pcgsearch.runtime.signal.windows import cut_windows
from tiny_bundles import INFO, make_bundle, sound, write_wav


@pytest.fixture
def bundle(tmp_path):
    return make_bundle(tmp_path / "bundle")


def edit_manifest(bundle, **changes):
    path = bundle / "model.json"
    fields = {**json.loads(path.read_text()), **changes}
    path.write_text(json.dumps({k: v for k, v in fields.items() if v is not None}))


@pytest.mark.parametrize(("rate", "seconds"), [(2000, 5.7), (44100, 3.1), (8000, 1.2)])
@pytest.mark.parametrize("label", INFO.classes)
def test_a_file_gets_the_answer_that_the_search_computes(bundle, tmp_path, label, rate, seconds):
    model = load_model(bundle)
    path = write_wav(tmp_path / "a.wav", sound(label, seconds, rate), rate)
    windows = cut_windows(load_audio(path, INFO.sample_rate), INFO.window_samples, INFO.hop_samples)
    expected = INFO.decision.weigh(np.mean([model.lite.run(w) for w in windows], 0, np.float64))
    prediction = model.predict(path)
    assert prediction.label == label
    assert list(prediction.probabilities.values()) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "samples", [np.zeros(8000), np.full(8000, 0.3), sound("normal", 0.15), np.zeros(0)]
)
def test_silence_and_scraps_get_no_label(bundle, samples):
    prediction = load_model(bundle).predict_samples(samples, 2000)
    assert (prediction.label, prediction.probabilities) == (None, {})


@pytest.mark.parametrize(
    "samples", [np.ones((4000, 2)), np.ones(4000, np.int16), np.full(4000, np.nan)]
)
def test_samples_of_the_wrong_kind_are_refused(bundle, samples):
    with pytest.raises(InputError):
        load_model(bundle).predict_samples(samples, 2000)


def test_one_murmur_decides_a_patient_and_silence_does_not_count(bundle):
    model = load_model(bundle)
    clips = [sound("normal"), np.zeros(8000), sound("murmur"), sound("normal")]
    predictions = [model.predict_samples(clip, 2000) for clip in clips]
    assert model.pool(predictions).probabilities == predictions[2].probabilities
    assert model.pool(predictions[1:2]).label is None


def test_windows_without_a_heart_cycle_are_counted(tmp_path, monkeypatch):
    def only_when_loud(window, rate):
        return np.full(len(window), float(np.abs(window).max() > 0.2))

    monkeypatch.setitem(STEPS, "segment_loud", Step(lambda samples: samples, only_when_loud))
    info = replace(INFO, steps=("hilbert_huang", "segment_loud"), hop_samples=4000)
    model = load_model(make_bundle(tmp_path / "bundle", info))
    samples = np.concatenate([sound("normal", 2), 0.1 * sound("normal", 4)])
    prediction = model.predict_samples(samples, 2000)
    assert (prediction.unsegmented_windows, prediction.windows) == (2, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2, "classes": None}, "format_version 2, newer.*upgrade"),
        ({"format_version": "1"}, "damaged.*format_version"),
        ({"classes": None}, "damaged.*lacks 'classes'"),
        ({"classes": ["a", "a"]}, "damaged.*differ"),
        ({"classes": ["a", "b", "c"]}, "damaged.*class_weights"),
        ({"hop_samples": 0}, "damaged.*positive"),
        ({"window_samples": 4001}, "damaged.*do not fit"),
        ({"decision": []}, "damaged"),
        ({"decision": {"class_weights": [1, 1], "background": 2}}, "damaged.*background"),
        ({"steps": ["from_the_future"]}, "from_the_future.*upgrade"),
    ],
)
def test_a_wrong_manifest_is_explained(bundle, changes, message):
    edit_manifest(bundle, **changes)
    with pytest.raises(InputError, match=message):
        load_model(bundle)


@pytest.mark.parametrize("name", ["model.json", "model.tflite"])
def test_a_cut_or_missing_file_is_named(bundle, name):
    path = bundle / name
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        load_model(bundle)
    path.unlink()
    with pytest.raises(InputError, match=name):
        load_model(bundle)


def test_the_self_test_notices_swapped_classes(bundle):
    assert run_selftest(bundle) == 0
    edit_manifest(bundle, classes=INFO.classes[::-1])
    with pytest.raises(PcgError, match="FAILED"):
        run_selftest(bundle)
