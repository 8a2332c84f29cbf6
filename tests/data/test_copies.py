import numpy as np
import pytest

from pcgsearch.data.copies import find_copies, make_sketch
from pcgsearch.data.simulate import CLASSES, simulate_recording
from pcgsearch.runtime.audio import resample

RATE = 4000


@pytest.fixture(scope="module")
def strangers():
    rng = np.random.default_rng(0)
    return [simulate_recording(rng, CLASSES[n % 3], seconds=8) for n in range(30)]


def clusters(waves, rates=None):
    sketches = list(map(make_sketch, waves, rates or [RATE] * len(waves)))
    return find_copies(sketches, [str(n) for n in range(len(waves))])


CHANGES = {
    "gain": lambda x: x * 0.03,
    "inverted": lambda x: -x,
    "crop": lambda x: x[5001:13000],
    "delay": lambda x: np.pad(x, (1234, 0)),
    "noise": lambda x: x + np.random.default_rng(1).normal(0, 0.1 * x.std(), len(x)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_copy_joins_its_original_and_no_stranger(strangers, change):
    assert clusters([*strangers, *map(CHANGES[change], strangers)]) == [*range(30)] * 2


def test_a_copy_at_another_rate(strangers):
    assert clusters([strangers[0], resample(strangers[0], RATE, 11025)], [RATE, 11025]) == [0, 0]


def test_overlapping_pieces_of_one_recording(strangers):
    whole = strangers[0]
    assert clusters([whole[: 5 * RATE], whole[2 * RATE + 1 :], strangers[1]]) == [0, 0, 2]


def test_a_shared_hum_or_click_does_not_join_strangers(strangers):
    time = np.arange(8 * RATE) / RATE
    for intruder in (2 * np.sin(2 * np.pi * 50 * time), 60 * np.exp(-(((time - 1) / 0.005) ** 2))):
        assert clusters([wave + intruder for wave in strangers[:8]]) == [*range(8)]


@pytest.mark.parametrize("strength", [3, 30, 200])
@pytest.mark.parametrize(
    "drift",
    [
        lambda t: np.exp(-t / 0.2),
        lambda t: np.exp(-t / 2),
        lambda t: t / 4,
        lambda t: np.sin(2 * t),
        lambda t: np.exp(-t) * np.cos(12 * t),
    ],
    ids=["quick", "slow", "ramp", "wave", "ringing"],
)
def test_a_shared_drift_joins_copies_and_no_strangers(strangers, drift, strength):
    time = np.arange(4 * RATE) / RATE
    waves = [wave[: len(time)] + strength * drift(time) for wave in strangers[:8]]
    assert clusters([*waves, waves[0] / 3]) == [*range(8), 0]


def test_overlapping_pieces_of_a_recording_that_wanders(strangers):
    whole = strangers[0] + 2 * strangers[0].std() * np.sin(5 * np.arange(8 * RATE) / RATE)
    assert clusters([whole[: 5 * RATE], whole[2 * RATE :], strangers[1]]) == [0, 0, 2]
