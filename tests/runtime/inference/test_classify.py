"""The heartbeat check and the marks, with a stand-in for the pretrained network."""

from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.classify import classify_windows
from pcgsearch.runtime.inference.exported import ExportedModel, predict_with_each
from pcgsearch.runtime.inference.heartbeat import LargeCheck
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.stream import follow
from tiny_bundles import INFO, check_network, hum, network, sound


def checked_model(info=INFO):
    return ExportedModel(LiteModel(network(info), info), {}, check_network())


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("hop", [700, 2500])
def test_the_check_hears_each_window_in_its_own_full_band(live, hop):
    model = checked_model(replace(INFO, sample_rate=500, window_samples=1000, hop_samples=hop))
    samples, overheard = sound("murmur", 13.3), []  # its 400 Hz is beyond the model
    blocks = np.array_split(samples, 50)
    resampled = None if live else [resample(samples, 2000, 500)]
    windows = list(
        classify_windows(
            model.lite, model.heartbeat, blocks, 2000, resampled, overhear=overheard.append
        )
    )
    assert len(windows) > 2
    for start, end, checked, *_ in windows:
        np.testing.assert_array_equal(checked, samples[round(start * 2000) : round(end * 2000)])
    np.testing.assert_array_equal(np.concatenate(overheard), samples)


def test_only_windows_with_a_heartbeat_are_averaged():
    model, murmur = checked_model(replace(INFO, hop_samples=4000)), sound("murmur", 4)
    found = model.predict_samples(np.concatenate([hum(6), murmur, hum(2)]), 2000)
    assert (found.windows, found.refused_windows) == (2, 4)
    alone = model.predict_samples(murmur, 2000)
    assert found.probabilities == pytest.approx(alone.probabilities, abs=1e-5)


def test_marks_keep_the_recording_s_time_across_silence_and_length():
    parts = [np.zeros(8000 * 4), sound("normal", 8, 8000), np.zeros(8000 * 8)]
    samples = np.concatenate([*parts, sound("normal", 128, 8000)])
    model = checked_model()
    found = model.predict_samples(samples, 8000)
    beats = np.concatenate([4 + 0.8 * np.arange(10), 20 + 0.8 * np.arange(160)])
    for kind, delay in (("S1", 0.1), ("S2", 0.41)):
        times = [mark.seconds for mark in found.heart_sounds if mark.kind == kind]
        assert times == pytest.approx(beats + delay, abs=0.03)
    assert found.heart_rate == pytest.approx(75, abs=0.5)
    unmarked = model.predict_samples(samples, 8000, marks=False)
    assert unmarked == replace(found, heart_sounds=(), heart_rate=None)


def test_a_stream_forgets_a_patient_once_the_stethoscope_is_lifted():
    model = checked_model(replace(INFO, hop_samples=4000))
    samples = np.concatenate([sound("murmur", 4), hum(2), sound("normal", 2)])
    answers = [answer for _, answer in follow(model, np.array_split(samples, 80), 2000, span=10)]
    assert [a.label or a.reason for a in answers] == ["murmur", "murmur", "no heartbeat", "normal"]
    assert answers[-1].windows == 1
    assert answers[-1].heart_sounds[0].seconds == pytest.approx(6.1, abs=0.03)
    assert answers[-1].heart_rate == pytest.approx(75, abs=2)


def test_a_stream_at_too_low_a_rate_gets_no_label():
    model = ExportedModel(checked_model().lite, {"spec": {"front_end": {"fmax": 1000}}})
    answers = follow(model, [sound("normal", 4, 400)], 400, span=10)
    assert [answer.reason for _, answer in answers] == ["sample rate too low"] * 3


def test_models_that_cut_the_same_windows_share_the_check_and_answer_as_alone(monkeypatch):
    infos = [replace(INFO, window_samples=size, hop_samples=size) for size in (4000, 4000, 5000)]
    models = [checked_model(info) for info in infos]
    samples = np.concatenate([hum(4), np.zeros(6000, np.float32), sound("murmur", 6)])
    alone = [model.predict_samples(samples, 2000, marks=False) for model in models]
    assert all(one.windows and one.refused_windows for one in alone)
    checked, margin = [], LargeCheck.margin
    monkeypatch.setattr(LargeCheck, "margin", lambda *a: checked.append(1) or margin(*a))
    assert predict_with_each(models, samples, 2000) == alone
    assert len(checked) <= sum(one.windows + one.refused_windows for one in alone[1:])
