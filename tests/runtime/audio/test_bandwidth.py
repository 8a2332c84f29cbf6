import numpy as np
import pytest
from scipy import signal

from pcgsearch.data.simulate import simulate_recording
from pcgsearch.runtime.audio import held_band, resample

HEART = simulate_recording(np.random.default_rng(0), "systolic", seconds=5, sample_rate=4000)
UPSAMPLERS = {
    "soxr": lambda wave, factor: resample(wave, 100, 100 * factor),
    "fft": lambda wave, factor: signal.resample(wave, len(wave) * factor),
    "repeated": np.repeat,
    "linear": lambda wave, factor: np.interp(
        np.arange(len(wave) * factor) / factor, np.arange(len(wave)), wave
    ),
}


def in_16_bits(wave):
    return [np.rint(wave * 2**15) / 2**15]


@pytest.mark.parametrize("method", UPSAMPLERS)
@pytest.mark.parametrize(("low", "rate"), [(250, 4000), (500, 2000), (1000, 48000)])
def test_upsampled_audio_holds_the_band_of_its_earlier_rate(method, low, rate):
    upsampled = UPSAMPLERS[method](resample(HEART, 4000, low), rate // low)
    assert held_band(in_16_bits(upsampled), rate) == low / 2


@pytest.mark.parametrize("order", [1, 2])
def test_audio_that_is_merely_dull_holds_its_whole_band(order):
    dull = signal.sosfilt(signal.butter(order, 200, fs=4000, output="sos"), HEART)
    assert held_band(in_16_bits(dull), 4000) == 2000


@pytest.mark.parametrize("wave", [np.zeros(0), np.zeros(9000), HEART[:500]])
def test_too_little_sound_is_no_evidence(wave):
    assert held_band([wave], 4000) == 2000
