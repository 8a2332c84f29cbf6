import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import hilbert

from pcgsearch.runtime.signal.emd import CHANNELS, decompose, envelope, hilbert_huang


def tone(hertz, rate=1000):
    return np.sin(2 * np.pi * hertz * np.arange(3 * rate) / rate)


def measures(window, rate=1000):
    return dict(zip(CHANNELS, hilbert_huang(window, rate), strict=True))


def test_envelope_is_a_natural_spline():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=500)
    extrema = np.sort(rng.choice(np.arange(2, 498, 2), 60, replace=False))
    values = np.pad(signal[extrema], 1, mode="edge")
    spline = CubicSpline([0, *extrema, 500], values, bc_type="natural")
    np.testing.assert_allclose(envelope(signal, extrema), spline(np.arange(500)), atol=0.02)


def test_two_tones_come_apart():
    modes = decompose(tone(90) + 2 * tone(13))[:, 400:-400]
    np.testing.assert_allclose(modes[0], tone(90)[400:-400], atol=0.05)
    np.testing.assert_allclose(modes[1], 2 * tone(13)[400:-400], atol=0.05)


@pytest.mark.parametrize("rate", [500, 1000, 8000])
def test_measures_of_two_tones_at_any_rate_and_gain(rate):
    found = measures(1e-3 * (tone(90, rate) + 2 * tone(13, rate)) + 0.5, rate)
    assert [found["imf1_frequency"], found["imf2_frequency"]] == pytest.approx([90, 13], abs=0.5)
    assert [found["imf1_share"], found["imf2_share"]] == pytest.approx([0.2, 0.8], abs=0.02)


def test_modulation_matches_scipy():
    signal = (1 + 0.5 * tone(2)) * np.sin(2 * np.pi * np.cumsum(60 + 10 * tone(1)) / 1000)
    amplitude, found = np.abs(hilbert(signal)), measures(signal)
    assert found["imf1_variation"] == pytest.approx(amplitude.std() / amplitude.mean(), rel=0.02)
    assert found["imf1_bandwidth"] == pytest.approx(10 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize("window", [np.zeros(3000), np.ones(3000), np.ones(1)])
def test_silence_has_no_modes(window):
    np.testing.assert_array_equal(hilbert_huang(window, 2000), np.zeros(len(CHANNELS)))
