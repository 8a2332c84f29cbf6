"""The interval of the difference between two models, against simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from pcgsearch.scoring.intervals import difference_interval
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions

BALANCED = Metric("balanced_accuracy")


def two_models(rng, people, takes, accuracies, likeness, classes=2):
    """Some patients are hard for both models, and a quarter are in each abnormal class."""
    groups = np.repeat(np.arange(people), takes)
    labels = np.minimum(groups % 4, classes - 1)
    shared = 0.8 * rng.normal(size=people)[groups] + 0.6 * rng.normal(size=len(groups))
    zeros, ones = np.zeros(len(groups), int), np.ones(len(groups))
    for accuracy in accuracies:
        own = likeness * shared + (1 - likeness**2) ** 0.5 * rng.normal(size=len(groups))
        said = (labels + (own > norm.ppf(accuracy))) % classes
        rows = np.arange(len(groups))
        probabilities = np.eye(classes)[said] + rng.random((len(groups), classes)) / 100
        yield LabelledPredictions(labels, probabilities, groups, rows, zeros, ones, zeros)


@pytest.mark.parametrize(
    ("people", "takes", "accuracies", "likeness", "classes"),
    [
        (12, 1, (0.95, 0.85), 0.9, 2),
        (30, 3, (0.8, 0.8), 0.7, 3),
        (40, 1, (0.97, 0.92), 0.99, 2),
        (60, 2, (0.75, 0.85), 0.5, 2),
    ],
)
def test_the_interval_covers_the_true_difference(people, takes, accuracies, likeness, classes):
    rng, truth = np.random.default_rng(0), accuracies[1] - accuracies[0]
    pairs = (two_models(rng, people, takes, accuracies, likeness, classes) for _ in range(100))
    low, high = np.transpose([difference_interval(BALANCED, *pair) for pair in pairs])
    assert np.mean(low > truth) <= 0.04 and np.mean(high < truth) <= 0.04


def test_pairing_finds_a_difference_that_separate_intervals_would_hide():
    old, new = two_models(np.random.default_rng(0), 300, 1, (0.72, 0.8), 1.0)
    low, high = difference_interval(BALANCED, old, new)
    assert 0 < low < 0.08 < high < 0.15
    assert difference_interval(BALANCED, new, old) == pytest.approx((-high, -low))


def test_only_one_and_the_same_model_certainly_differs_by_nothing():
    old, _ = two_models(np.random.default_rng(0), 40, 1, (0.9, 0.9), 1.0)
    assert difference_interval(BALANCED, old, old) == (0, 0)
    agreeing = replace(old, probabilities=old.probabilities**2)
    low, high = difference_interval(BALANCED, old, agreeing)
    assert low < -0.05 and high > 0.05
