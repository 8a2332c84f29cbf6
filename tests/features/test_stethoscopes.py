import numpy as np
import pytest
from scipy.signal import welch

from pcgsearch.features import stethoscopes
from pcgsearch.features.stethoscopes import FIXED_DISTORTIONS, mp3_coded, random_stethoscopes
from pcgsearch.runtime.signal.synthetic import heartbeat

RATE = 2000
BEATS = heartbeat(3 * RATE, RATE)[None]


def test_warp_moves_the_pitch_and_stretch_moves_the_time():
    time = np.arange(3 * RATE) / RATE
    burst = (np.sin(2 * np.pi * 300 * time) * np.exp(-(((time - 1) / 0.02) ** 2)))[None]
    changed = stethoscopes._warp_and_stretch(burst, RATE, np.array([[1.2]]), np.array([[1.5]]))[0]
    hertz, power = welch(changed, RATE)
    assert np.average(hertz, weights=power) == pytest.approx(360, abs=10)
    assert np.average(time, weights=changed**2) == pytest.approx(1.5, abs=0.01)
    same = stethoscopes._warp_and_stretch(BEATS, RATE, np.ones((1, 1)), np.ones((1, 1)))
    np.testing.assert_allclose(same, BEATS, atol=1e-2)


def test_each_window_gets_its_own_stethoscope_at_its_own_level():
    noise = np.tile(np.random.default_rng(0).normal(0, 0.1, 3 * RATE), (64, 1)).astype(np.float32)
    heard = random_stethoscopes(noise, RATE, np.random.default_rng(1))
    np.testing.assert_array_equal(heard, random_stethoscopes(noise, RATE, np.random.default_rng(1)))
    assert heard.dtype == np.float32
    np.testing.assert_allclose(heard.std(axis=1), 0.1, rtol=0.2)
    power = welch(heard, RATE, nperseg=64)[1]
    assert np.std(10 * np.log10(power[:, 8] / power[:, 3])) > 4
    assert not random_stethoscopes(0 * noise, RATE, np.random.default_rng(1)).any()


@pytest.mark.parametrize("distort", [*FIXED_DISTORTIONS.values(), mp3_coded])
def test_a_fixed_distortion_changes_the_sound_and_leaves_the_beats(distort):
    changed = distort(BEATS, RATE)
    np.testing.assert_array_equal(changed, distort(BEATS, RATE))
    assert changed.dtype == np.float32 and not np.allclose(changed, BEATS, atol=1e-3)
    energy = [(x**2).reshape(-1, 200).sum(axis=1) for x in (BEATS, changed)]
    assert np.corrcoef(energy)[0, 1] > 0.5
