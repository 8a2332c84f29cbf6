import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.runtime.audio import load_audio, resample
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.runtime.inference.stream import follow
from pcgsearch.runtime.signal.steps import STEPS, Step
from pcgsearch.runtime.signal.windows import cut_windows
from tiny_bundles import INFO, check_network, make_bundle, sound, write_wav


@pytest.fixture
def bundle(tmp_path):
    return make_bundle(tmp_path / "bundle")


def edit_manifest(bundle, **changes):
    path = bundle / "model.json"
    fields = {**json.loads(path.read_text()), **changes}
    path.write_text(
        json.dumps({k: v for k, v in fields.items() if v is not None or k not in changes})
    )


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
    ("samples", "reason"),
    [
        (np.zeros(8000), "silent"),
        (np.full(8000, 0.3), "silent"),
        (np.eye(1, 8000, 4000)[0], "silent"),
        (sound("normal", 0.15), "too short"),
        (np.zeros(0), "too short"),
    ],
)
def test_silence_and_scraps_get_no_label(bundle, samples, reason):
    prediction = load_model(bundle).predict_samples(samples, 2000)
    assert (prediction.label, prediction.probabilities, prediction.reason) == (None, {}, reason)


@pytest.mark.parametrize("rate", [2000, 44100])
@pytest.mark.parametrize("where", [0, 0.5, 1])
def test_silence_does_not_vote(bundle, tmp_path, rate, where):
    model, plain = load_model(bundle), sound("murmur", 4.4, rate) + 0.05
    padded = np.insert(plain, round(where * len(plain)), np.zeros(15 * rate))
    expected = model.predict(write_wav(tmp_path / "plain.wav", plain, rate))
    found = model.predict(write_wav(tmp_path / "padded.wav", padded, rate))
    assert (found.label, found.windows) == ("murmur", expected.windows)
    assert found.probabilities == pytest.approx(expected.probabilities, abs=1e-5)


@pytest.mark.parametrize(
    ("front_end", "lowest", "rate", "outcome"),
    [
        ({"fmax": None}, None, 2000, "fine"),
        ({"fmax": 2000, "fmin": 20}, None, 1000, "warned"),
        ({"fmax": 1000}, None, 800, "refused"),
        ({"fmax": 1000}, 800, 800, "fine"),
        ({"fmax": 1000}, 800, 300, "refused"),
        ({"fmax": 250}, None, 500, "fine"),
        ({"fmax": 1000, "conditioning": {"high_hz": 150}}, None, 300, "fine"),
        ({"fmin": 600}, None, 1100, "refused"),
    ],
)
def test_a_low_rate_is_judged_by_the_band_that_the_model_reads(
    tmp_path, front_end, lowest, rate, outcome
):
    make_bundle(tmp_path, spec={"front_end": front_end}, lowest_sample_rate=lowest)
    prediction = load_model(tmp_path).predict_samples(sound("normal", 4, rate), rate)
    assert prediction.reason == ("sample rate too low" if outcome == "refused" else None)
    assert len(prediction.warnings) == (outcome != "fine")


@pytest.mark.parametrize(
    ("low", "trained", "outcome"),
    [(250, 1000, "refused"), (1250, 1000, "warned"), (250, 125, "fine"), (250, None, "refused")],
)
def test_upsampled_audio_is_judged_by_its_earlier_rate(tmp_path, low, trained, outcome):
    model = load_model(
        make_bundle(tmp_path, spec={"front_end": {"fmax": 1000}}, lowest_band_hz=trained)
    )
    plain = sound("normal", 4, low) + np.random.default_rng(0).normal(0, 0.02, 4 * low)
    samples = resample(plain, low, 4000)
    streamed = [answer for _, answer in follow(model, np.split(samples, 40), 4000, span=10)]
    for prediction in (model.predict_samples(samples, 4000), *streamed):
        assert prediction.reason == ("sample rate too low" if outcome == "refused" else None)
        assert ["upsampled" in w for w in prediction.warnings] == [True] * (outcome != "fine")
        assert not any("record at" in w for w in prediction.warnings)  # its rate is high enough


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


def test_a_refused_recording_does_not_change_the_answer_of_a_lone_one(tmp_path):
    decision = Decision((Rule((1.5, 1.0), 1, patient_weights=(0.01, 1.0)),))
    model = load_model(make_bundle(tmp_path, replace(INFO, decision=decision)))
    murmur, silence = (model.predict_samples(x, 2000) for x in (sound("murmur"), np.zeros(8000)))
    assert model.pool([murmur, silence]).probabilities == pytest.approx(murmur.probabilities)
    assert (murmur.label, model.pool([murmur, murmur]).label) == ("murmur", "normal")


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
        ({"format_version": 5, "classes": None}, "format_version 5, newer.*upgrade"),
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


@pytest.mark.parametrize("name", ["model.json", "model.tflite", "heartbeat.tflite"])
def test_a_cut_or_missing_file_is_named(tmp_path, name):
    bundle = make_bundle(tmp_path, heartbeat=check_network())
    path = bundle / name
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        load_model(bundle)
    path.unlink()
    with pytest.raises(InputError, match=name):
        load_model(bundle)


def test_the_self_test_notices_another_heartbeat_check(tmp_path):
    make_bundle(tmp_path, heartbeat=check_network())
    assert run_selftest(tmp_path) == 0
    (tmp_path / "heartbeat.tflite").write_bytes(other := check_network(0.6).content)
    edit_manifest(tmp_path, heartbeat_sha256=hashlib.sha256(other).hexdigest())
    with pytest.raises(PcgError, match="FAILED"):
        run_selftest(tmp_path)


@pytest.mark.parametrize("refusing", [False, True])
def test_the_self_test_notices_swapped_classes(tmp_path, refusing):
    bundle = make_bundle(tmp_path, heartbeat=check_network(0) if refusing else None)
    assert (load_model(bundle).predict(bundle / "selftest.wav").label is None) == refusing
    assert run_selftest(bundle) == 0
    edit_manifest(bundle, classes=INFO.classes[::-1])
    with pytest.raises(PcgError, match="FAILED"):
        run_selftest(bundle)
