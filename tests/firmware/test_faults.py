"""Faulty sound gets a flag, or has no say, in `predict` and in C alike."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import faulty
from c_code import needs
from c_models import as_floats, compiled, exported, recording, steady_model, taking
from pcgsearch.evaluation.familiar import fit_usual
from pcgsearch.firmware.host import to_int16
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.stream import follow
from pcgsearch.runtime.signal.sample_faults import sample_faults
from pcgsearch.runtime.signal.synthetic import heartbeat
from pcgsearch.scoring.labels import Labels

pytestmark = [pytest.mark.slow, needs("cc")]

RATE, CHECK = 16_000, tiny_check(500)


def heart(seed, seconds=6.0, rate=RATE):
    made = as_floats(recording(round(2000 * seconds), seed, seed % 3))
    return to_int16(0.3 * resample(made, 2000, rate))


@pytest.fixture(params=["beside", "own"], scope="module")
def both(request):
    """The bundle and the C code of a model that knows thirty hearts."""
    model = steady_model()
    if request.param == "own":
        model = exported(sample_rate=500, features=("encoder_tiny_500",))
    unknown = {"source": None, "patient": None, "audible": True}
    rows = [{"label": "ab"[i % 2], "group": str(i), "name": str(i), **unknown} for i in range(30)]
    labels = Labels.from_inventory(rows, ("a", "b"), "recording")
    sound_of = cache(lambda i: as_floats(heart(100 + i, 9, model.info.sample_rate)))
    usual = fit_usual(sound_of, np.arange(30), labels, model.info)
    model = taking(RATE, LiteModel(model.content, usual.added_to(model.info)))
    return ExportedModel(model, {}, CHECK), compiled(model, heartbeat=CHECK)


def flags(both, samples):
    """Those that both give."""
    bundle, code = both
    answer = bundle.predict_samples(as_floats(samples), RATE)
    assert (code.classify(samples, 250).label < 0) == (answer.label is None)
    assert code.faults() == answer.faults
    assert [warning.code for warning in answer.warnings] == list(answer.faults)
    return answer.faults


def test_clean_sound_has_no_flag_whatever_its_offset_or_padding(both):
    for seed in range(4):
        assert not flags(both, heart(seed))
    assert not flags(both, heart(0) + np.int16(9000))
    assert not flags(both, np.pad(heart(0, 3.5), RATE))


@pytest.mark.parametrize("step", [16, 256])
def test_a_converter_of_few_bits_has_no_dropouts(both, step):
    smooth = to_int16(0.1 * resample(heartbeat(3000, 500), 500, RATE))
    assert "dropouts" not in flags(both, smooth // step * step)


@pytest.mark.parametrize("fault", faulty.IN_SAMPLES)
def test_a_fault_in_the_samples_is_named(both, fault):
    for seed, spoil in enumerate(faulty.IN_SAMPLES[fault]):
        found = flags(both, spoil(heart(seed), RATE))
        assert set(found) & set(faulty.IN_SAMPLES) == {fault}


def test_a_moment_after_a_whole_minute_is_not_judged_by_its_own_range(both):
    between_beats = to_int16(0.003 * np.sin(2 * np.pi * 30 * np.arange(RATE // 3) / RATE))
    assert not flags(both, np.r_[np.tile(heart(0), 10), between_beats])


@pytest.mark.parametrize("fault", ["clipped", "dropouts"])
def test_a_long_silence_hides_no_fault(both, fault):
    spoilt = faulty.IN_SAMPLES[fault][0](heart(0), RATE)
    assert fault in flags(both, np.pad(spoilt, (50 * RATE, 0)))


@pytest.mark.parametrize("spoil", [faulty.humming, faulty.without_bass])
def test_sound_unlike_the_training_data_is_flagged_and_keeps_its_label(both, spoil):
    assert "unfamiliar" in flags(both, spoil(heart(1), RATE))
    assert both[1].result().label >= 0


@pytest.mark.parametrize("seconds", [0.1, 0.8, 5])
def test_a_settling_offset_has_no_say(both, seconds):
    (_, code), clean = both, heart(2, 9)
    expected = code.classify(clean).probabilities
    assert not flags(both, faulty.settling(clean, RATE, seconds))
    assert code.result().probabilities == pytest.approx(expected, abs=0.05)


def test_a_short_clip_is_flagged_and_has_no_heart_rate(both):
    bundle, code = both
    assert "too_short" in flags(both, heart(3, 1.7))
    assert code.heart_rate() == 0
    assert bundle.predict_samples(as_floats(heart(3, 1.7)), RATE).heart_rate is None


def test_a_recording_that_is_mostly_refused_is_flagged(both):
    hiss = to_int16(np.random.default_rng(0).normal(0, 0.02, 9 * RATE))
    assert "mostly_refused" in flags(both, np.r_[heart(0), hiss])
    assert "mostly_refused" not in flags(both, np.r_[heart(0), hiss[: 3 * RATE]])


def test_a_patient_and_a_stream_carry_the_faults(both):
    (bundle, _), clipped = both, as_floats(faulty.IN_SAMPLES["clipped"][0](heart(0), RATE))
    answers = [bundle.predict_samples(x, RATE) for x in (as_floats(heart(1)), clipped)]
    assert bundle.pool(answers).faults == answers[1].faults
    assert "clipped" in bundle.pool(answers).to_json()["faults"]
    blocks = np.array_split(np.r_[clipped, as_floats(heart(1, 15))], 200)
    streamed = [answer.faults for _, answer in follow(bundle, blocks, RATE, span=6)]
    assert "clipped" in streamed[0] and "clipped" not in streamed[-1]


def test_a_bundle_without_the_test_still_tests_its_samples(both):
    bundle, _ = both
    bare = LiteModel(bundle.lite.content, replace(bundle.info, familiar=()))
    found = ExportedModel(bare, {}).predict_samples(as_floats(heart(0).repeat(2)), RATE)
    assert found.faults == ("interleaved",)


@settings(max_examples=20)
@given(st.sampled_from(sorted(faulty.IN_SAMPLES)), st.integers(1, 3000), st.floats(-0.3, 0.3))
def test_blocks_and_an_offset_change_no_flag(fault, block, offset):
    samples = as_floats(faulty.IN_SAMPLES[fault][0](heart(0, 3, 8000), 8000))
    blocks = np.split(samples + round(offset, 2), range(block + 40, len(samples), block + 40))
    assert sample_faults(blocks, 8000) == sample_faults([samples], 8000) == [fault]
