import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcgsearch.runtime.signal.segmentation import (
    DIASTOLE,
    S1,
    S2,
    SYSTOLE,
    segment_rhythm,
    segment_threshold,
)
from pcgsearch.runtime.signal.steps import STEPS

both = pytest.mark.parametrize("segment", [segment_threshold, segment_rhythm])


def heart(rate=2000, cycle=0.8, systole=0.3, s2_gain=0.6, seconds=5):
    """A simulated recording, and the times of its S1s."""
    time = np.arange(round(seconds * rate)) / rate
    beats = np.arange(0.15, seconds - systole - 0.1, cycle)
    signal = np.random.default_rng(0).normal(0, 0.01, len(time))
    for beat in beats:
        signal += thump(time - beat, 55) + s2_gain * thump(time - beat - systole, 85)
    return signal, beats


def thump(time, hertz):
    return np.sin(2 * np.pi * hertz * time) * np.exp(-((time / 0.025) ** 2))


def states_at(states, times, rate=2000):
    return set(states[np.round(times * rate).astype(int)].tolist())


@both
@pytest.mark.parametrize("rate", [1000, 2205, 8000])
def test_a_clean_heart_gets_all_four_states(segment, rate):
    signal, beats = heart(rate)
    states = segment(signal, rate)
    for offset, state in [(0, S1), (0.15, SYSTOLE), (0.3, S2), (-0.25, DIASTOLE)]:
        assert states_at(states, beats[1:] + offset, rate) == {state}


@pytest.mark.parametrize(("cycle", "systole"), [(0.4, 0.2), (0.6, 0.26), (1.0, 0.33), (1.4, 0.38)])
def test_rhythm_is_not_misled_by_a_loud_s2(cycle, systole):
    signal, beats = heart(cycle=cycle, systole=systole, s2_gain=1.8)
    states = segment_rhythm(signal, 2000)
    assert (states_at(states, beats), states_at(states, beats + systole)) == ({S1}, {S2})


def test_rhythm_passes_over_a_knock_and_fills_in_a_lost_sound():
    signal, beats = heart()
    time = np.arange(len(signal)) / 2000
    signal += 8 * thump(time - beats[1] - 0.55, 70) - 0.6 * thump(time - beats[3] - 0.3, 85)
    states = segment_rhythm(signal, 2000)
    assert (states_at(states, beats), states_at(states, beats + 0.3)) == ({S1}, {S2})


def test_rhythm_recovers_where_a_short_clip_repeats():
    clip, beats = heart(seconds=1.9)
    states = segment_rhythm(np.tile(clip, 3), 2000)
    assert states_at(states, np.add.outer([0, 1.9, 3.8], beats).ravel()) == {S1}


@both
def test_gain_and_offset_do_not_matter(segment):
    signal, _ = heart()
    np.testing.assert_array_equal(segment(signal * 1e-4 + 0.1, 2000), segment(signal, 2000))


@both
@pytest.mark.parametrize(
    "window",
    [np.zeros(6000), np.ones(6000), np.full(6000, np.nan), thump(np.arange(-1, 1, 5e-4), 55)],
    ids=["silence", "constant", "nan", "one sound"],
)
def test_what_has_no_cycle_is_not_segmented(segment, window):
    np.testing.assert_array_equal(segment(window, 2000), np.zeros(len(window)))


def test_rhythm_declines_most_white_noise():
    windows = np.random.default_rng(0).normal(size=(40, 6000))
    assert sum(segment_rhythm(window, 2000).any() for window in windows) <= 4


@pytest.mark.filterwarnings("error")
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 9000), st.sampled_from([250, 1000, 2205, 8000]), st.sampled_from([1, 5, 21]))
def test_steps_take_any_window(length, rate, spikiness):
    window = (np.random.default_rng(length).uniform(-1, 1, length) ** spikiness).astype(np.float32)
    for name, step in STEPS.items():
        outputs = step.run(window, rate)
        assert outputs.shape == (step.width(length),) and np.isfinite(outputs).all()
        if name.startswith("segment"):
            assert set(outputs.tolist()) in ({0}, {1, 2, 3, 4}, {0, 1, 2, 3, 4})


@pytest.mark.slow
@pytest.mark.skipif("PCGSEARCH_DATA" not in os.environ, reason="needs the real recordings")
def test_rhythm_meets_its_target_on_circor():
    script = Path(__file__).parents[3] / "benchmarks" / "segmentation.py"
    subprocess.run([sys.executable, script, "--check"], check=True)
