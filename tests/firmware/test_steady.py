"""What a stethoscope or a file format changes must not change the answer, in C or in Python."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, resample_poly, sosfilt

from c_code import needs
from c_models import (
    DECISION,
    as_floats,
    compiled,
    exported,
    predicted,
    recording,
    steady_model,
    taking,
)
from pcgsearch.export.ensemble import join_models
from pcgsearch.firmware.host import to_int16
from pcgsearch.spaces.standard import ON_ENCODER, STANDARD_CNN
from workbench import spec

pytestmark = [pytest.mark.slow, needs("cc")]

# Seconds, seed and kind.
RECORDINGS = st.tuples(st.floats(1.2, 9), st.integers(0, 99), st.floats(0, 2))


@cache
def default_ensemble():
    """The two pipelines that every search tries, one of which is on the encoder."""
    members = [
        exported(one.family, params, **one.front_end.model_dump())
        for one, params in ((ON_ENCODER, ON_ENCODER.params), (STANDARD_CNN, {"steps": 60}))
    ]
    return join_models(members, [False, False], DECISION)


@pytest.fixture(params=[steady_model, default_ensemble], scope="module")
def model(request):
    return request.param()


@pytest.fixture(params=["C", "Python"], scope="module")
def answer(request, model):
    code_at = cache(lambda rate: compiled(taking(rate, model), exact=bool(rate)))
    if request.param == "Python":
        return lambda samples, rate=None: predicted(model, samples, rate=rate)
    return lambda samples, rate=None: code_at(rate).classify(samples, 100).probabilities


def heard(model, seconds, seed, kind):
    """With room for 6 dB more."""
    rate = model.info.sample_rate
    return recording(round(seconds * rate), seed, kind, rate) // 2


@settings(max_examples=25)
@given(RECORDINGS, st.floats(0.8, 7), st.booleans())
def test_faint_noise_at_either_end_has_no_say(model, answer, drawn, seconds, leads):
    samples, length = heard(model, *drawn), round(seconds * model.info.sample_rate)
    samples[[0, -1]] = 99  # or the recording's own end could belong to the noise
    noise = np.random.default_rng(length).integers(-2, 3, length, np.int16)
    padded = np.concatenate([noise[: length * leads], samples, noise])
    np.testing.assert_allclose(answer(padded), answer(samples), atol=1e-3, equal_nan=False)


@settings(max_examples=25)
@given(RECORDINGS, st.floats(-24, 6))
def test_the_gain_has_no_say(model, answer, drawn, decibels):
    samples = heard(model, *drawn)
    changed = to_int16(as_floats(samples) * 10 ** (decibels / 20))
    np.testing.assert_allclose(answer(changed), answer(samples), atol=0.03, equal_nan=False)


@settings(max_examples=15)
@given(RECORDINGS)
def test_the_same_sound_at_48_khz_gets_the_same_answer(model, answer, drawn):
    samples, times = heard(model, *drawn), 48_000 // model.info.sample_rate
    taps = np.sinc(np.arange(-40 * times, 40 * times + 1) / times * 0.96)
    taps *= np.kaiser(len(taps), 8)
    saved = to_int16(resample_poly(as_floats(samples), times, 1, window=taps / taps.sum()))
    # The peak still moves a little, since this noise reaches beyond the band.
    np.testing.assert_allclose(answer(saved, 48_000), answer(samples), atol=0.08, equal_nan=False)


@pytest.mark.parametrize("feature", ["mel", "dwt", "power", "kurtosis", "zero_crossings"])
def test_the_floor_hides_the_rounding_noise_of_a_faint_denoised_recording(feature):
    muffled = sosfilt(butter(8, 100, fs=2000, output="sos"), as_floats(recording(6000, 0)))
    muffled *= np.where(np.arange(6000) % 1000 < 500, 1, 3e-3)
    windows = np.stack([as_floats(to_int16(muffled * gain)) for gain in (1, 1 / 16)])

    def change(conditioning):
        pipeline = spec(features=(feature,), conditioning=conditioning)
        return np.ptp(pipeline.extractor.transform(windows), axis=0).max()

    floor = STANDARD_CNN.front_end.conditioning.floor
    for scaling in ("peak", "band") if feature == "mel" else ("peak",):
        assert change({"scaling": scaling, "floor": floor}) < 0.1 * change({"scaling": scaling})
