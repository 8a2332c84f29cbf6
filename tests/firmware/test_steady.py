"""What a stethoscope or a file format changes must not change the answer, in C or in Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, resample_poly, sosfilt

from c_code import needs
from c_models import as_floats, compiled, predicted, recording, steady_model
from pcgsearch.firmware.host import to_int16
from workbench import spec

pytestmark = needs("cc")

RATE = 1000
RECORDINGS = st.builds(
    recording, st.integers(1200, 9000), st.integers(0, 99), st.floats(0, 2), st.just(RATE)
)


@pytest.fixture(params=["C", "Python"], scope="module")
def answer(request):
    if request.param == "Python":
        return lambda samples: predicted(steady_model(), samples)
    code = compiled(steady_model())
    return lambda samples: code.classify(samples, 100).probabilities


@settings(max_examples=40)
@given(RECORDINGS, st.integers(800, 7000), st.booleans())
def test_faint_noise_at_either_end_has_no_say(answer, samples, length, leads):
    samples[[0, -1]] = 99  # or the recording's own end could belong to the noise
    noise = np.random.default_rng(length).integers(-2, 3, length, np.int16)
    padded = np.concatenate([noise[: length * leads], samples, noise])
    np.testing.assert_allclose(answer(padded), answer(samples), atol=1e-3, equal_nan=False)


@settings(max_examples=40)
@given(RECORDINGS, st.floats(-24, 5))
def test_the_gain_has_no_say(answer, samples, decibels):
    changed = to_int16(as_floats(samples) * 10 ** (decibels / 20))
    np.testing.assert_allclose(answer(changed), answer(samples), atol=0.03, equal_nan=False)


@settings(max_examples=15)
@given(RECORDINGS)
def test_the_same_sound_at_48_khz_gets_the_same_answer(samples):
    taps = np.sinc(np.arange(-1920, 1921) / 48 * 0.96) * np.kaiser(3841, 8)
    saved = to_int16(resample_poly(as_floats(samples), 48, 1, window=taps / taps.sum()))
    found, expected = (
        predicted(steady_model(), saved, rate=48_000),
        predicted(steady_model(), samples),
    )
    # The peak still moves a little, since this noise reaches beyond the band.
    np.testing.assert_allclose(found, expected, atol=0.08, equal_nan=False)


def test_the_floor_hides_the_rounding_noise_of_a_faint_muffled_recording():
    muffled = sosfilt(butter(8, 100, fs=2000, output="sos"), as_floats(recording(6000, 0)))
    windows = np.stack([as_floats(to_int16(muffled * gain)) for gain in (1, 1 / 16)])

    def change(**floor):
        pipeline = spec(features=("mel",), conditioning={"scaling": "peak", **floor})
        return np.ptp(pipeline.extractor.transform(windows), axis=0).max()

    assert change(floor=1e-3) < 0.1 * change()
