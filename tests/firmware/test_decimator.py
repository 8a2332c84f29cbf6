"""C that takes a microphone's rate, against `predict` on the same samples."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from c_code import needs
from c_models import as_floats, compiled, predicted, recording, steady_model, taking
from pcgsearch.firmware.host import to_int16
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.signal.decimation import resample_as_decimator

pytestmark = [pytest.mark.slow, needs("cc")]

RATES = st.sampled_from([1500, 8000, 11_025, 16_000, 32_000, 44_100, 48_000])
SECONDS, SEEDS = st.floats(1.2, 9), st.integers(0, 99)


@cache
def code_at(rate, check=None):
    return compiled(taking(rate, steady_model()), heartbeat=check, exact=True)


def heard(rate, seconds, seed):
    """Floats, of any length at that rate."""
    made = as_floats(recording(round(seconds * 2000) + 9, seed, seed % 3, rate=2000))
    return 0.5 * resample(made, 2000, rate)[: round(seconds * rate) + seed]


def assert_as_predict(rate, samples, check=None):
    samples = to_int16(samples)
    expected = predicted(taking(rate, steady_model()), samples, check, rate)
    found = code_at(rate, check).classify(samples, 256).probabilities
    np.testing.assert_allclose(found, expected, atol=0.03, rtol=0, equal_nan=bool(check))


@settings(max_examples=40)
@given(RATES, SECONDS, SEEDS, st.floats(0, 1))
def test_loud_sound_above_the_band(rate, seconds, seed, pitch):
    samples, hz = heard(rate, seconds, seed), 530 * (rate / 2 / 530) ** pitch
    assert_as_predict(rate, samples + 0.6 * np.sin(2 * np.pi * hz / rate * np.arange(len(samples))))


@settings(max_examples=40)
@given(RATES, SECONDS, SEEDS, st.floats(-0.6, 0.6), st.sampled_from([0.05, 0.5, 3, np.inf]))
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
    samples, code = to_int16(heard(rate, seconds, seed)), code_at(rate)
    noise = np.random.default_rng(seed).integers(-2, 3, round(tail * rate), np.int16)
    found, expected = (code.classify(x).probabilities for x in (np.r_[samples, noise], samples))
    np.testing.assert_allclose(found, expected, atol=0.03, rtol=0, equal_nan=False)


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
def test_predict_changes_only_the_first_samples(rate, block):
    samples = heard(rate, 1, 0) + 0.3
    blocks = np.split(samples, range(block, len(samples), block))
    found = np.concatenate(list(resample_as_decimator(blocks, rate, 1000)))
    np.testing.assert_allclose(found[120:], resample(samples, rate, 1000)[120:], atol=1e-5)
    assert found[0] == pytest.approx(0.3, abs=0.05)
