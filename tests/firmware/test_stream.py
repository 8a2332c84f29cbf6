"""pcg_push and pcg_result against `predict`, on recordings of any length."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from c_code import needs, needs_toolchain
from c_models import compiled, exported, frame_model, predicted, recording
from pcgsearch.firmware.generate import generate
from pcgsearch.latency.cortex import longest_calls
from pcgsearch.pretrained import large_check
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel

pytestmark = [pytest.mark.slow, needs("cc")]

WINDOW = 6000


@pytest.fixture(scope="module")
def framed():
    return compiled(frame_model())


@pytest.fixture(scope="module")
def exact():
    return compiled(frame_model(), "-DPCG_KEEP_WINDOW")


@pytest.fixture(params=["framed", "exact"], scope="module")
def code(request):
    return request.getfixturevalue(request.param)


def sound(length, seed=0):
    """Each window's mean is zero, so that a stream knows the recording's mean early."""
    parts = np.split(recording(length, seed), range(WINDOW, length, WINDOW))
    return np.concatenate([part - round(part.mean()) for part in parts])


def zeros(length):
    return np.zeros(length, np.int16)


def dither(length):
    return np.random.default_rng(length).integers(-2, 3, length).astype(np.int16)


def assert_as_predict(code, *parts, tolerance=1e-3):
    samples = np.concatenate(parts)
    expected = predicted(frame_model(), samples)
    label, found = code.classify(samples, 100)
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)
    assert label == (-1 if np.isnan(expected[0]) else found.argmax())


def test_frames_take_less_memory_than_samples(framed, exact):
    assert framed.state_bytes < 2 * WINDOW < exact.state_bytes


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("offset", [0, 9000])
def test_whole_windows(code, count, offset):
    assert_as_predict(code, sound(count * WINDOW) + np.int16(offset))


@pytest.mark.parametrize("length", [600, 2777, 5999, 7499, 7500, 11_999, 16_001])
def test_short_clips_and_remainders_from_samples(exact, length):
    assert_as_predict(exact, sound(length) + np.int16(500))


@pytest.mark.parametrize("hops", [10, 43, 93])
def test_a_short_clip_of_whole_hops_is_exact_from_frames(framed, hops):
    assert_as_predict(framed, sound(64 * hops) + np.int16(500))


@pytest.mark.parametrize("length", [7500, 11_999, 16_001])
def test_a_remainder_from_frames_is_near(framed, length):
    assert_as_predict(framed, sound(length) + np.int16(500), tolerance=0.1)


@pytest.mark.parametrize(
    "samples",
    [zeros(0), sound(599), zeros(1000) + 77, zeros(30_000), dither(1000), dither(30_000)],
    ids=["empty", "short", "constant", "zeros", "brief dither", "dither"],
)
def test_no_usable_signal(code, samples):
    assert np.isnan(predicted(frame_model(), samples)).all()
    assert code.classify(samples).label == -1


@pytest.mark.parametrize("quiet", [zeros, dither])
def test_a_click_in_a_silence_is_no_signal(code, quiet):
    assert code.classify(np.concatenate([quiet(5600), sound(300), quiet(5000)])).label == -1


@pytest.mark.parametrize("quiet", [zeros, dither])
def test_silence_around_whole_windows_has_no_say(code, quiet):
    assert_as_predict(code, quiet(1600), sound(WINDOW), quiet(9000), sound(WINDOW, 1), quiet(1600))


@pytest.mark.parametrize("quiet", [zeros, dither])
@pytest.mark.parametrize("length", [1700, 9000])
def test_silence_after_a_short_clip_does_not_fill_its_window(exact, quiet, length):
    assert_as_predict(exact, sound(4800), quiet(length))


def test_digital_silence_is_cut_anywhere(code):
    first, second = np.split(sound(WINDOW), [4321])
    assert_as_predict(code, first, zeros(2500), second)


@pytest.mark.parametrize("quiet", [zeros, dither])
def test_pauses_between_beats_stay(code, quiet):
    assert_as_predict(code, sound(1500), quiet(2000), sound(1500, 1), quiet(1000))


PIECES = st.tuples(st.sampled_from([sound, zeros, dither]), st.integers(1, 7000))


@settings(max_examples=40)
@given(st.lists(PIECES, min_size=1, max_size=6), st.integers(0, 2**16))
def test_chunks_and_early_results_change_nothing(code, pieces, seed):
    samples = np.concatenate([make(length) for make, length in pieces])
    whole = code.classify(samples)
    np.testing.assert_equal(code.classify(samples, 1), whole)
    code.reset()
    for part in np.split(
        samples, np.sort(np.random.default_rng(seed).integers(0, len(samples), 9))
    ):
        code.push(part)
        code.result()
    np.testing.assert_equal(code.result(), whole)


@pytest.mark.parametrize("normal", [None, 1])
def test_a_patient_is_pooled_as_predict_does(normal):
    by_count = ((1.0, 1.5, 0.7), (0.3, 1.0, 2.0))
    decision = Decision((Rule(by_count[0], normal, (2.0, 0.5, 1.0), 0.7, by_count),))
    lite = LiteModel(frame_model().content, replace(frame_model().info, decision=decision))
    code, model = compiled(lite), ExportedModel(lite, {})
    recordings = [zeros(WINDOW), *(recording(WINDOW, 9, kind) for kind in (0.8, 0.4, 1.2))]
    for some in (recordings[:3], recordings, recordings * 2):
        expected = model.pool(model.predict_samples(x / 32768, 2000) for x in some)
        label, found = code.classify_patient(some)
        assert model.classes[label] == expected.label
        np.testing.assert_allclose(found, list(expected.probabilities.values()), atol=1e-3)
    assert code.classify_patient(recordings[:1]).label == code.classify_patient([]).label == -1
    lone, alone = code.classify_patient(recordings[:2]), code.classify(recordings[1])
    np.testing.assert_allclose(lone.probabilities, alone.probabilities, atol=1e-6)


@needs_toolchain
def test_no_call_is_longer_than_stated():
    source, info = generate(frame_model().content, frame_model().info), frame_model().info
    rng, makers = np.random.default_rng(0), [sound, dither, sound, zeros, dither]
    recordings = [
        [makers[kind](rng.integers(100, 2400)) for kind in rng.integers(5, size=9)]
        for _ in range(12)
    ]
    stated, found = (longest_calls(source, info, "cortex-m4", r) for r in (None, recordings))
    assert 0.5 * stated.push < found.push <= stated.push
    assert 0.5 * stated.result < found.result <= stated.result


@pytest.mark.parametrize(("rate", "seconds"), [(2000, 3.0), (1000, 5.0)])
def test_windows_without_a_heartbeat_do_not_count(rate, seconds):
    check = large_check()
    model = exported(sample_rate=rate, window_s=seconds)
    code, size = compiled(model, heartbeat=check), model.info.window_samples
    noise = np.random.default_rng(0).normal(0, 3000, size).astype(np.int16)
    both = np.concatenate([noise, recording(size, 0, rate=rate)])
    assert code.classify(noise).label == -1
    expected = predicted(model, both, check)
    assert np.abs(expected - predicted(model, both)).max() > 0.01
    np.testing.assert_allclose(code.classify(both).probabilities, expected, atol=1e-3)


def test_findings_come_back_as_bits_with_the_probabilities_of_predict():
    each = [((1.0, 9.0), None, (1.0, 30.0)), ((5.0, 1.0), 0, (1.0, 1.0), 0.5), ((1.0, 20.0), 0)]
    decision = Decision(tuple(Rule(*fields) for fields in each), has_findings=True)
    lite = LiteModel(frame_model().content, replace(frame_model().info, decision=decision))
    code, model = compiled(lite), ExportedModel(lite, {})
    recordings = [recording(WINDOW, 9, kind) for kind in (0.8, 0.4, 1.2)]
    expected = [model.predict_samples(x / 32768, 2000) for x in recordings]
    answers = [*map(code.classify, recordings), code.classify_patient(recordings)]
    for (bits, found), one in zip(answers, [*expected, model.pool(expected)], strict=True):
        assert one.findings == tuple(n for k, n in enumerate(model.classes) if bits >> k & 1)
        np.testing.assert_allclose(found, list(one.probabilities.values()), atol=2e-3)
    assert max(len(one.findings) for one in expected) > 1
    assert code.classify(zeros(WINDOW)).label == -1
