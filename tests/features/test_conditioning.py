import numpy as np
import pytest
import pywt
from scipy.signal import butter, sosfilt

from pcgsearch.features.augmentation import Augmentation, augment
from pcgsearch.features.backend import tf
from pcgsearch.features.conditioning import condition
from pcgsearch.features.settings import Conditioning, FrontEnd
from pcgsearch.features.wavelets import RAMP


def run(windows, rate=2000, **steps):
    settings = FrontEnd(
        sample_rate=rate, window_s=windows.shape[1] / rate, conditioning=Conditioning(**steps)
    )
    waveform, mask = condition(tf.constant(windows, tf.float32), settings)
    return waveform.numpy(), None if mask is None else mask.numpy()[..., 0]


def noise(samples, scale=0.1):
    return np.random.default_rng(0).normal(0, scale, (2, samples))


def test_scaling_treats_each_window_alone():
    windows = (noise(2000) + 0.2) * [[1], [0.1]]
    peak, minmax = run(windows, scaling="peak")[0], run(windows, scaling="minmax")[0]
    np.testing.assert_allclose(peak, windows / np.abs(windows).max(axis=1)[:, None], atol=1e-4)
    for scaled, window in zip(minmax, windows, strict=True):
        expected = np.interp(window, [window.min(), window.max()], [-1, 1])
        np.testing.assert_allclose(scaled, expected, atol=1e-4)


@pytest.mark.parametrize("scaling", ["none", "peak", "minmax"])
def test_silence_stays_silent_and_passes_the_gate(scaling):
    waveform, mask = run(np.zeros((1, 2000)), scaling=scaling, gate=0.1, low_hz=20, denoise=True)
    assert not waveform.any()
    assert mask.all()


@pytest.mark.parametrize("scaling", ["none", "minmax"])
def test_gate_keeps_loud_frames_or_else_all(scaling):
    windows = np.zeros((2, 2000))
    windows[0, 100] = 0.5
    mask = run(windows, scaling=scaling, gate=0.01)[1]
    assert np.flatnonzero(mask[0]).tolist() == [2, 3]
    assert mask[1].all()


@pytest.mark.parametrize(
    ("rate", "samples", "low", "high", "edges", "kind"),
    [
        (8000, 20000, 20, 150, [20, 150], "bandpass"),
        (1000, 3001, 35, 480, [35, 480], "bandpass"),
        (2000, 4000, None, 250, 250, "lowpass"),
        (2000, 500, 1, None, 1, "highpass"),
        (1000, 2003, 25, 500, 25, "highpass"),
        (1000, 2000, None, 499.9, 499.9, "lowpass"),
    ],
)
def test_filter_is_a_butterworth(rate, samples, low, high, edges, kind):
    windows = noise(samples) + 0.3
    expected = sosfilt(butter(4, edges, kind, fs=rate, output="sos"), windows)
    np.testing.assert_allclose(run(windows, rate, low_hz=low, high_hz=high)[0], expected, atol=1e-4)


def test_edges_beyond_nyquist_are_ignored():
    windows = noise(1000).astype(np.float32)
    np.testing.assert_array_equal(run(windows, 1000, low_hz=500, high_hz=900)[0], windows)


def test_crossed_edges_are_refused():
    with pytest.raises(Exception, match="low_hz"):
        run(noise(1000), low_hz=200, high_hz=100)


@pytest.mark.parametrize(("rate", "level"), [(1000, 4), (2000, 5), (8000, 7)])
def test_denoising_matches_pywavelets(rate, level):
    seconds = np.arange(2 * rate + 3) / rate
    clean = np.sin(2 * np.pi * 65 * seconds) * np.exp(-(((seconds % 0.5 - 0.25) / 0.03) ** 2))
    noisy = clean + noise(len(clean), 0.05)[0]
    parts = pywt.wavedec(noisy, "db6", "zero", level)
    threshold = np.abs(parts[-1]).mean() * np.sqrt(np.pi / 2) * np.sqrt(2 * np.log(len(noisy)))
    kept = [np.zeros_like(part) for part in parts]
    kept[1:3] = [pywt.threshold(part, threshold, "hard") for part in parts[1:3]]
    expected = pywt.waverec(kept, "db6", "zero")[: len(noisy)]

    denoised = run(noisy[None], rate, denoise=True)[0][0]
    # The two estimates of the noise differ a little, and so may the coefficients at the threshold.
    doubtful = sum((np.abs(np.abs(part) / threshold - 1) < 10 * RAMP).sum() for part in parts[1:3])
    assert np.sum((denoised - expected) ** 2) <= doubtful * (1.2 * threshold) ** 2 + 1e-8
    assert np.std(denoised - clean) < 0.6 * np.std(noisy - clean)


def test_augmentation_adds_noise_at_the_stated_ratio():
    windows = noise(20000) * [[1], [0.01]]
    settings = Augmentation(noise_snr_db=10, gain_db=0, shift=False)
    added = augment(windows, settings, np.random.default_rng(1), 2000) - windows
    np.testing.assert_allclose(20 * np.log10(windows.std(axis=1) / added.std(axis=1)), 10, atol=0.2)


def test_augmentation_rotates_and_scales_a_copy():
    windows = np.tile(np.arange(1, 101, dtype=np.float32), (50, 1))
    altered = augment(windows, Augmentation(noise_snr_db=None), np.random.default_rng(1), 2000)
    gains, offsets = altered.min(axis=1), altered.argmin(axis=1)
    assert 2 < np.std(20 * np.log10(gains)) < np.abs(20 * np.log10(gains)).max() <= 6
    assert len(set(offsets)) > 20
    for row, gain, offset in zip(altered, gains, offsets, strict=True):
        np.testing.assert_allclose(row, gain * np.roll(windows[0], offset), rtol=1e-6)
    assert (windows == np.arange(1, 101)).all()
