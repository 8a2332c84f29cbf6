"""C that takes a microphone's rate, against `predict` on the same samples."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin, resample_poly

from c_code import needs
from c_models import as_floats, compiled, predicted, recording, steady_model, taking
from pcgsearch.firmware.host import to_int16
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.audio import resample, resample_held
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.signal.decimation import decimate, design_decimator

pytestmark = [pytest.mark.slow, needs("cc")]

RATES = st.sampled_from([1500, 2000, 8000, 15_625, 16_000, 32_000, 44_100, 48_000])
SECONDS, SEEDS = st.floats(0.4, 9), st.integers(0, 99)


@cache
def code_at(rate, check=None):
    return compiled(taking(rate, steady_model()), heartbeat=check)


def heard(rate, seconds, seed):
    """Floats, of any length at that rate."""
    made = as_floats(recording(round(seconds * 2000) + 9, seed, seed % 3, rate=2000))
    return 0.5 * resample(made, 2000, rate)[: round(seconds * rate) + seed]


def assert_as_predict(rate, samples, check=None, within=0.003):
    samples = to_int16(samples)
    expected = predicted(taking(rate, steady_model()), samples, check, rate)
    found = code_at(rate, check).classify(samples, 256).probabilities
    np.testing.assert_allclose(found, expected, atol=within, rtol=0, equal_nan=bool(check))


@settings(max_examples=40)
@given(RATES, SECONDS, SEEDS, st.floats(0, 1))
def test_loud_sound_above_the_band(rate, seconds, seed, pitch):
    samples, hz = heard(rate, seconds, seed), 530 * (rate / 2 / 530) ** pitch
    assert_as_predict(rate, samples + 0.5 * np.sin(2 * np.pi * hz / rate * np.arange(len(samples))))


@settings(max_examples=40)
@given(RATES, SECONDS, SEEDS, st.floats(-0.5, 0.5), st.sampled_from([0.05, 0.5, 3, np.inf]))
def test_an_offset_that_may_still_be_settling(rate, seconds, seed, offset, settling):
    samples = heard(rate, seconds, seed)
    assert_as_predict(rate, samples + offset * np.exp(-np.arange(len(samples)) / rate / settling))


@settings(max_examples=15)
@given(SECONDS, SEEDS, st.floats(0, 4))
def test_with_the_heartbeat_check(seconds, seed, noisy):
    hiss = np.random.default_rng(seed).normal(0, 0.2, round(noisy * 16_000))
    assert_as_predict(16_000, np.r_[hiss, heard(16_000, seconds, seed)], tiny_check(500))


@settings(max_examples=25)
@given(RATES, SECONDS, SEEDS, st.floats(0.9, 4))
def test_a_faint_tail_has_no_say(rate, seconds, seed, tail):
    """But for the filter's ringing into it, which may complete one more frame."""
    samples, code = to_int16(heard(rate, seconds, seed)), code_at(rate)
    noise = np.random.default_rng(seed).integers(-2, 3, 5 * rate, np.int16)
    found, expected = (
        code.classify(np.r_[samples, noise[: round(length * rate)]]).probabilities
        for length in (tail, 5)
    )
    np.testing.assert_allclose(found, expected, atol=0.003, rtol=0, equal_nan=False)
    assert_as_predict(rate, np.r_[samples, noise])


@settings(max_examples=15)
@given(RATES, SEEDS, st.floats(1.4, 2), st.sampled_from([0, 0.001]))
def test_a_pause_is_cut_even_under_a_whistle(rate, seed, pause, whistle):
    before, after = np.array_split(heard(rate, 4, seed), 2)
    samples = np.r_[np.zeros(rate), before, np.zeros(round(pause * rate)), after]
    samples += whistle * np.sin(2 * np.pi * 0.44 * np.arange(len(samples)))
    assert_as_predict(rate, samples, within=0.03)  # the edges of a noisy silence are not exact
    model = ExportedModel(steady_model(), {})
    assert model.predict_samples(samples, rate).windows == 2  # of 4 s, and not of 6.4 or more


def test_the_code_keeps_frames_in_place_of_samples():
    assert code_at(16_000).state_bytes < 2 * steady_model().info.window_samples


@pytest.mark.parametrize("target", [500, 1000, 2000])
@pytest.mark.parametrize("rate", [8000, 15_625, 16_000, 32_000, 44_100, 48_000])
def test_the_band_passes_and_aliases_are_70_db_down(rate, target):
    middle = rate / design_decimator(rate, target).cic.step
    worst = [0.56 * target, 1.56 * target, 2.44 * target, middle - 0.44 * target]
    drawn = np.random.default_rng(rate).uniform(0.56 * target, rate / 2, 12)

    def loudest_in_band(hz):
        tone = 0.9 * np.sin(2 * np.pi * hz / rate * np.arange(340 * rate // target))
        found = np.concatenate(list(decimate([tone], rate, target)))[40:296]
        return np.abs(np.fft.rfft(found * np.hanning(256), 4096)[: int(0.44 * 4096)]).max() / 57.4

    assert max(loudest_in_band(hz) for hz in (*worst, *drawn) if hz < rate / 2) < 10 ** (-70 / 20)
    for share in (0.05, 0.3, 0.43):
        assert loudest_in_band(share * target) == pytest.approx(1, abs=0.01)


@settings(max_examples=20)
@given(SEEDS, st.floats(2, 7), st.floats(0, 1))
def test_another_good_decimator_gives_the_same_answer(seed, seconds, pitch):
    """Sound at the edge of the band, where decimators differ, has no say in the level either."""
    samples = heard(16_000, seconds, seed)[: 16 * round(1000 * seconds)]
    edge = 0.3 * np.sin(2 * np.pi * (495 + 10 * pitch) / 16_000 * np.arange(len(samples)))
    other = resample_poly(samples, 1, 16, window=firwin(801, 500, window=("kaiser", 8), fs=16_000))
    expected = predicted(steady_model(), to_int16(other))
    found = code_at(16_000).classify(samples + 0.1 * edge).probabilities
    np.testing.assert_allclose(found, expected, atol=0.03, rtol=0)


def test_hearing_follows_the_latest_window():
    code, beating = code_at(16_000, tiny_check(500)), heard(16_000, 6.1, 1)
    hiss = np.random.default_rng(0).normal(0, 0.1, 6 * 16_000)
    code.reset()
    assert not code.hearing()
    for samples, hears in ((beating, 1), (hiss, 0), (beating, 1), (np.zeros(24_000), 0)):
        code.push(samples)
        assert code.hearing() == hears
        assert code.result().label >= 0


@settings(max_examples=15)
@given(RATES, SECONDS, SEEDS)
def test_chunks_and_early_results_change_nothing(rate, seconds, seed):
    samples, code = to_int16(heard(rate, seconds, seed)), code_at(rate)
    whole = code.classify(samples)
    np.testing.assert_equal(code.classify(samples, 1), whole)
    code.reset()
    for part in np.split(
        samples, np.sort(np.random.default_rng(seed).integers(0, len(samples), 9))
    ):
        code.push(part)
        code.result()
    np.testing.assert_equal(code.result(), whole)


@given(RATES, st.integers(1, 5000))
def test_holding_the_ends_changes_only_the_samples_near_them(rate, block):
    samples = heard(rate, 1, 0) + 0.3
    blocks = np.split(samples, range(block, len(samples), block))
    found = np.concatenate(list(resample_held(blocks, rate, 1000)))
    np.testing.assert_allclose(found[120:-120], resample(samples, rate, 1000)[120:-120], atol=1e-5)
    assert found[[0, -1]] == pytest.approx(samples[[0, -1]], abs=0.05)
