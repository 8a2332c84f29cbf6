"""Each feature against another implementation, or a signal whose answer is known."""

import librosa
import numpy as np
import pytest
import pywt
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from pcgsearch.features.analysis import Analysis, band_bins, band_frequencies
from pcgsearch.features.backend import tf
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.spectral import bin_floor
from pcgsearch.runtime.signal.steps import model_inputs

SECONDS = np.arange(4000) / 2000
SIGNAL = np.random.default_rng(0).normal(0, 0.2, 4000) + 0.5 * np.sin(2 * np.pi * 70 * SECONDS)
PLAIN = FrontEnd(window_s=2, frame_ms=64, hop_ms=20)
FRAMES = librosa.util.frame(SIGNAL, frame_length=128, hop_length=40).T


def analyse(front, signal=SIGNAL):
    return Analysis(tf.constant(signal[None], tf.float32), front)


def compute(name, front=PLAIN, signal=SIGNAL):
    return FEATURES[name].compute(analyse(front, signal)).numpy()[0]


def librosa_power(front):
    """(bins, frames). librosa centres a short taper in the FFT, so the signal moves to meet it."""
    spare = front.fft_samples - front.frame_samples
    spectrum = librosa.stft(
        np.pad(SIGNAL, (spare // 2, spare - spare // 2)),
        n_fft=front.fft_samples,
        hop_length=front.frame_hop,
        win_length=front.frame_samples,
        window=front.taper,
        center=False,
    )
    return np.abs(spectrum) ** 2


@pytest.mark.parametrize("transform", ["matrix", "fft"])
@pytest.mark.parametrize(
    "options",
    [{}, {"frame_ms": 25, "hop_ms": 10.5, "taper": "hamming"}, {"fmin": 30, "fmax": 610}],
)
def test_spectrum_mel_and_mfcc(transform, options):
    front = FrontEnd(window_s=2, transform=transform, **options)
    power = librosa_power(front)
    in_band = power[band_bins(front)].T
    np.testing.assert_allclose(analyse(front).power[0], in_band, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(
        compute("spectrogram", front),
        librosa.power_to_db(in_band, ref=bin_floor(front), top_db=None).clip(0),
        atol=0.1,
    )
    low, high = front.band
    mel = librosa.feature.melspectrogram(S=power, sr=2000, n_mels=16, fmin=low, fmax=high)
    np.testing.assert_allclose(compute("mel", front), np.log(mel).T, atol=1e-3)
    mfcc = librosa.feature.mfcc(S=librosa.power_to_db(mel, top_db=None), n_mfcc=13)
    np.testing.assert_allclose(compute("mfcc", front), mfcc.T, atol=5e-3)


def test_spectral_descriptors():
    power, hertz = librosa_power(PLAIN), band_frequencies(PLAIN)
    slope, skewness, kurtosis, rolloff, spread = compute("spectral").T
    np.testing.assert_allclose(slope, np.polyfit(hertz / 1000, np.sqrt(power), 1)[0], atol=1e-4)
    shapes = [stats.rv_discrete(values=(range(65), p / p.sum())) for p in power.T]
    shapes = [shape.stats(moments="sk") for shape in shapes]
    np.testing.assert_allclose(np.c_[skewness, kurtosis - 3], shapes, atol=1e-3)
    expected = librosa.feature.spectral_rolloff(S=power, sr=2000, roll_percent=0.95)[0]
    np.testing.assert_allclose(rolloff, expected, atol=hertz[1] / 2 + 0.01)
    expected = librosa.feature.spectral_bandwidth(S=power, sr=2000)[0]
    np.testing.assert_allclose(spread, expected, rtol=1e-4)


def test_chroma_tonnetz_and_contrast():
    power = librosa_power(PLAIN)
    chroma = librosa.feature.chroma_stft(S=power, sr=2000, tuning=0)
    np.testing.assert_allclose(compute("chroma"), chroma.T, atol=1e-4)
    tonnetz = librosa.feature.tonnetz(chroma=chroma)
    np.testing.assert_allclose(compute("tonnetz"), tonnetz.T, atol=1e-4)
    contrast = librosa.feature.spectral_contrast(S=power, sr=2000, fmin=50, n_bands=5)
    # librosa lifts valleys to 80 dB under the highest.
    np.testing.assert_allclose(compute("contrast").clip(0, 60), contrast.T.clip(0, 60), atol=0.1)


def test_loudness_and_moments():
    rms = librosa.feature.rms(y=SIGNAL, frame_length=128, hop_length=40, center=False)[0]
    expected = {
        "rms": rms,
        "energy": 128 * rms**2,
        "power": librosa.amplitude_to_db(rms),
        "skewness": stats.skew(FRAMES, axis=1),
        "kurtosis": stats.kurtosis(FRAMES, axis=1, fisher=False),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(compute(name)[:, 0], values, atol=1e-4, err_msg=name)


def test_zero_crossings():
    signal = np.round(SIGNAL * 20) / 2**15  # quiet 16-bit audio, with many zeros
    expected = librosa.feature.zero_crossing_rate(
        signal, frame_length=128, hop_length=40, center=False
    )
    np.testing.assert_allclose(compute("zero_crossings", signal=signal), expected.T, atol=1e-6)


@pytest.mark.parametrize("hertz", [47, 62.5, 110])
@pytest.mark.parametrize(("second", "third"), [(0, 0), (0.3, 0.4), (0.1, 0)])
def test_distortion_of_a_known_tone(hertz, second, third):
    tone = [1, second, third] @ np.sin(2 * np.pi * hertz * np.outer([1, 2, 3], SECONDS))
    thd = compute("thd", FrontEnd(window_s=2, frame_ms=200, hop_ms=100), tone)
    np.testing.assert_allclose(thd, np.hypot(second, third), atol=0.005)


def test_wavelet_levels_match_pywavelets():
    front = FrontEnd(window_s=2, frame_ms=64, hop_ms=16)
    details = pywt.wavedec(SIGNAL, "db6", "zero", 5)[:0:-1]
    for level, (ours, detail) in enumerate(zip(compute("dwt", front).T, details, strict=True), 1):
        runs = librosa.util.frame(detail**2, frame_length=128 >> level, hop_length=32 >> level)
        expected = 10 * np.log10(runs.mean(axis=0))
        delays = range(len(expected) - len(ours) + 1)
        assert min(np.abs(expected[d : d + len(ours)] - ours).max() for d in delays) < 1e-3


def test_wavelet_levels_line_up_with_the_frames():
    click = np.eye(1, 4000, 2000)[0]
    power = 10 ** (compute("dwt", signal=click) / 10)
    centres = (np.arange(PLAIN.n_frames) * 40 + 64) @ power / power.sum(axis=0)
    np.testing.assert_allclose(centres, 2000, atol=40)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    rate=st.sampled_from([250, 1000, 2205, 8000]),
    frame_ms=st.sampled_from([16, 25, 130, 500]),
    hop_ms=st.sampled_from([7, 16, 400]),
    band=st.sampled_from([(0, None), (20, 150), (300, 440), (0, 9000), (0, 15)]),
    transform=st.sampled_from(["matrix", "fft"]),
)
def test_features_are_finite_and_as_declared(rate, frame_ms, hop_ms, band, transform):
    assume(transform == "fft" or rate * frame_ms < 1e6)  # the largest matrices take seconds
    options = {"frame_ms": frame_ms, "hop_ms": hop_ms, "fmin": band[0], "fmax": band[1]}
    try:
        front = FrontEnd(sample_rate=rate, window_s=1.01, transform=transform, **options)
    except ValueError:
        assume(False)
    length = front.window_samples
    windows = [np.zeros(length), np.ones(length), np.resize(SIGNAL, length)]
    steps = ("hilbert_huang",)
    analysis = Analysis(tf.constant(model_inputs(windows, rate, steps)), front, steps)
    for name, feature in FEATURES.items():
        if feature.standalone:  # reads one rate and length only: see test_encoder.py
            continue
        values, channels = feature.compute(analysis).numpy(), feature.channels(front)
        frames = [front.n_frames] if feature.per_frame else []
        assert values.shape == (3, *frames, len(set(channels))), name
        assert values.size and np.isfinite(values).all(), name
        if feature.compute_some:
            some = sorted({0, len(channels) - 1})
            picked = feature.compute_some(analysis, some)
            np.testing.assert_allclose(picked, values[..., some], atol=1e-3, err_msg=name)
