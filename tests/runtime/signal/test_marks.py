import numpy as np
import pytest

from pcgsearch.runtime.signal.marks import (
    Beat,
    HeartSound,
    beats_between_peaks,
    find_sounds,
    heart_rate,
    rate_of_beats,
)

CYCLE = np.repeat([3, 0, 1, 2, 3], [10, 5, 10, 5, 10])  # 0.8 s


def beats(onsets):
    return [HeartSound(t + delay, kind) for t in onsets for delay, kind in ((0, "S1"), (0.3, "S2"))]


def test_a_flicker_out_of_order_is_not_a_sound():
    probabilities = np.eye(5)[np.tile(CYCLE, 2)] * 0.9 + 0.02
    probabilities[38] = [0.02, 0.02, 0.9, 0.04, 0.02]
    found = find_sounds(probabilities, np.arange(1, len(probabilities) + 1) * 0.02)
    assert found == [(0.26, "S1"), (0.56, "S2"), (1.06, "S1"), (1.36, "S2")]


def test_the_rate_needs_a_whole_beat():
    assert heart_rate([]) is None
    assert heart_rate(beats([1])) is None
    assert heart_rate(beats([1, 2])) == pytest.approx(60)


def test_the_rate_leaves_out_gaps_and_missed_beats():
    assert heart_rate(beats([0, 0.8, 1.6, 3.2, 4, 4.8, 20, 20.8])) == pytest.approx(75)


def test_low_peaks_at_s2_do_not_double_the_rate():
    clear, with_s2 = np.zeros((2, 10))
    clear[0], with_s2[[0, 5]] = 0.95, (0.95, 0.4)
    found = beats_between_peaks(np.concatenate([*[clear] * 3, *[with_s2] * 4]), 0.06)
    assert [beat.hundredths for beat in found].count(30) > len(found) / 2
    assert rate_of_beats(found) == pytest.approx(100)


def test_beats_that_a_murmur_splits_give_no_rate():
    whole, split = [Beat(79, 200)], [Beat(28, 200), Beat(51, 200)]
    assert rate_of_beats(split * 3) is None and rate_of_beats(split + whole) is None
    assert rate_of_beats(split + whole * 2) == pytest.approx(6000 / 79)


def test_the_rate_of_an_irregular_rhythm_is_its_mean():
    assert heart_rate(beats(np.cumsum([0, *[0.6, 0.6, 0.9] * 20]))) == pytest.approx(
        60 / 0.7, rel=0.01
    )
