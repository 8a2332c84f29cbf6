import numpy as np
import pytest

from pcgsearch.models.base import Stethoscope, TaughtWindows, TrainingSet
from pcgsearch.models.networks.batches import TAUGHT_SHARE, Batches

WINDOWS = np.random.default_rng(0).normal(size=(3, 12, 4)).astype(np.float32)
LESSON = TaughtWindows(WINDOWS[2:], np.array([[0.5, 0.5]]), np.ones(1))


def drawn(**extras):
    """Windows as (count, time, channels), and the probability of the second class for each."""
    training = TrainingSet(WINDOWS[:2], np.arange(2), np.array([3.0, 1]), np.arange(2), 2, **extras)
    chunks = list(Batches(training, np.zeros(2, bool), 32, 0).draw(np.ones(40)))
    batches, targets = (np.concatenate([chunk[part] for chunk in chunks]) for part in (0, 1))
    return np.moveaxis(batches, -1, 1).reshape(-1, 12, 4), targets[..., 1].ravel()


def is_rotation(windows, original):
    rotations = np.stack([np.roll(original, shift, axis=0) for shift in range(12)])
    return np.abs(windows[:, None] - rotations).max(axis=(2, 3)).min(axis=1) < 0.05


def test_windows_are_drawn_by_weight_and_rotated():
    windows, second = drawn()
    assert (second > 0.5).mean() == pytest.approx(0.25, abs=0.04)
    assert is_rotation(windows[second > 0.5], WINDOWS[1]).all()
    assert len(np.unique(windows, axis=0)) == 24


@pytest.mark.parametrize("centred", [False, True])
def test_a_stethoscope_alters_labelled_windows_anew_and_leaves_lessons_alone(centred):
    windows, second = drawn(stethoscope=Stethoscope(np.ones(4), centred), lessons=LESSON)
    taught = second == 0.5
    assert taught.mean() == pytest.approx(TAUGHT_SHARE, abs=0.04)
    assert is_rotation(windows[taught], WINDOWS[2]).all()
    own = windows[second > 0.5]
    assert len(np.unique(own, axis=0)) == len(own) and is_rotation(own, WINDOWS[1]).mean() < 0.05
    # A response shifts each band's mean, which a centred front end would have removed.
    assert (own.mean(axis=1).std(axis=0) > 0.3).all() != centred
