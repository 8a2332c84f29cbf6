import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcgsearch.data.simulate import CLASSES, simulate_recording
from pcgsearch.pretrained import large_check
from pcgsearch.runtime.inference.heartbeat import RATE
from pcgsearch.runtime.signal.marks import heart_rate

DETECTOR = large_check()
TIME = np.arange(12 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIME))
OTHER_SOUNDS = {
    "nothing": np.empty(0),
    "one sample": np.ones(1),
    "silence": 0 * TIME,
    "an offset": 0 * TIME + 0.3,
    "not numbers": np.full(len(TIME), np.nan),
    "hiss": NOISE,
    "rumble": np.cumsum(NOISE),
    "hum": np.sin(2 * np.pi * 50 * TIME) + 0.01 * NOISE,
    "breathing": NOISE * np.sin(TIME) ** 2,
    "one click": 1.0 * (TIME == 2),
    "beeps": np.sin(2 * np.pi * 600 * TIME) * (TIME % 0.8 < 0.1),
}


def beating(per_minute):
    """Twelve seconds, and the centres of S1 and of S2."""
    period = 60 / per_minute
    first = np.arange(0.3, 11.5, period)
    second = first + min(0.115 + 0.23 * period, 0.34)
    samples = 0.01 * NOISE
    for centres, hz, width in ((first, 50, 0.02), (second, 85, 0.012)):
        since = TIME - centres[:, None]
        samples = samples + (
            np.exp(-0.5 * (since / width) ** 2) * np.sin(2 * np.pi * hz * since)
        ).sum(0)
    return samples, first, second


@pytest.mark.parametrize("label", CLASSES)
@pytest.mark.parametrize("seconds", [1.5, 3, 5])
def test_simulated_hearts_pass(label, seconds):
    rng = np.random.default_rng(0)
    hearts = [simulate_recording(rng, label, seconds=seconds, sample_rate=RATE) for _ in range(10)]
    assert all(DETECTOR.margin(heart) > 0 for heart in hearts)


@pytest.mark.parametrize("name", OTHER_SOUNDS)
def test_other_sounds_are_refused_and_have_no_marks(name):
    assert DETECTOR.margin(OTHER_SOUNDS[name]) <= 0
    assert DETECTOR.sounds(OTHER_SOUNDS[name]) == []


@given(st.integers(-9, 9), st.sampled_from([-1, 1]))
def test_gain_changes_nothing(exponent, sign):
    samples = simulate_recording(np.random.default_rng(0), "systolic", seconds=3, sample_rate=RATE)
    scaled = samples * sign * 10.0**exponent
    assert DETECTOR.margin(scaled) == pytest.approx(DETECTOR.margin(samples), abs=1e-3)


@pytest.mark.parametrize("per_minute", [45, 75, 130, 170])
def test_marks_fall_on_the_sounds_and_give_the_rate(per_minute):
    samples, first, second = beating(per_minute)
    sounds = DETECTOR.sounds(samples)
    for kind, centres in (("S1", first), ("S2", second)):
        found = [s.seconds for s in sounds if s.kind == kind and 0.2 < s.seconds < second[-1] + 0.1]
        np.testing.assert_allclose(found, centres, atol=0.04)
    assert heart_rate(sounds) == pytest.approx(per_minute, rel=0.01)


def test_a_stretch_without_a_heart_has_no_marks_and_leaves_the_rate():
    samples, _, _ = beating(75)
    sounds = DETECTOR.sounds(np.concatenate([samples, 0.1 * NOISE, samples]))
    seconds = np.array([sound.seconds for sound in sounds])
    assert not ((seconds > 12.6) & (seconds < 23.4)).any()
    assert min((seconds < 12).sum(), (seconds > 24).sum()) >= 26
    assert heart_rate(sounds) == pytest.approx(75, rel=0.02)


def test_the_model_comes_without_tensorflow():
    code = (
        "import sys, pcgsearch.pretrained.overlap; pcgsearch.pretrained.large_check();"
        "sys.exit('tensorflow' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
