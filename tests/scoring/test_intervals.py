"""Coverage, by seeded simulation on fresh data."""

import numpy as np
import pytest
from scipy.stats import binomtest, norm

from pcgsearch.scoring import intervals
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric
from pcgsearch.scoring.predictions import LabelledPredictions

BALANCED = Metric("balanced_accuracy")


def answers(labels, said):
    rows, n = np.arange(len(labels)), max(labels) + 1
    return LabelledPredictions(
        np.array(labels), np.eye(n)[said], rows, rows, 0 * rows, np.ones(len(rows)), 0 * rows
    )


def simulate(rng, patients, recalls, most_recordings=1, sources=1):
    """A patient's recordings are all right or all wrong, which is the hardest case."""
    labels = np.repeat(np.arange(len(patients)), patients)
    margins = rng.normal(norm.ppf(recalls)[labels])
    shares = norm.cdf(margins)[:, None]
    wrong = (labels + rng.integers(1, len(patients), len(labels))) % len(patients)
    probabilities = shares * np.eye(len(patients))[labels]
    probabilities += (1 - shares) * np.eye(len(patients))[wrong]
    rows = np.arange(len(labels))
    each = LabelledPredictions(
        labels, probabilities, rows, rows, rows % sources, np.ones(len(rows)), 0 * rows
    )
    return each.where(np.repeat(rows, rng.integers(1, most_recordings + 1, len(rows))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "patients", "recalls", "options"),
    [
        (BALANCED, (3, 3), (0.9, 0.9), {}),
        (BALANCED, (20, 3), (0.95, 0.6), {}),
        (BALANCED, (30, 30), (0.99, 0.99), {}),
        (BALANCED, (3,) * 5, (0.85,) * 5, {}),
        (BALANCED, (12, 4), (0.8, 0.7), {"most_recordings": 8}),
        (Metric("accuracy"), (10, 3), (0.9, 0.8), {}),
        (Metric("challenge", (1, 5, 3)), (20, 4, 3), (0.9, 0.8, 0.4), {}),
        (Metric("macro_f1"), (20, 3), (0.95, 0.7), {}),
        (Metric("mcc"), (20, 3), (0.95, 0.7), {}),
        (Metric("auc"), (20, 3), (0.9, 0.8), {}),
        (Metric(WITHIN_SOURCE), (18, 9), (0.9, 0.8), {"sources": 3}),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_an_interval_covers_the_true_score(metric, patients, recalls, options, monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 500)
    rng = np.random.default_rng(0)
    truth = metric.score(simulate(rng, [3000 * n for n in patients], recalls, **options))
    found = [interval(metric, simulate(rng, patients, recalls, **options)) for _ in range(250)]
    assert np.mean([low <= truth <= high for low, high in found]) >= 0.92


@pytest.mark.parametrize(("right", "count"), [(6, 6), (17, 20), (150, 200)])
def test_a_proportion_gets_the_exact_interval_and_no_wider(right, count):
    labels = np.arange(count) % 2
    said = np.where(np.arange(count) < right, labels, 1 - labels)
    expected = binomtest(right, count).proportion_ci()
    assert interval(Metric("accuracy"), answers(labels, said)) == pytest.approx(expected, abs=0.03)


def test_a_constant_answer_is_never_credited_with_a_perfect_score():
    low, high = interval(BALANCED, answers([0] * 20 + [1] * 3, [0] * 23))
    assert low <= 0.5 < high < 0.9


def test_copies_within_a_group_do_not_narrow_the_interval():
    once = simulate(np.random.default_rng(0), (30, 30), (0.7, 0.7))
    copies = LabelledPredictions.joined([once] * 10)
    assert interval(BALANCED, copies) == pytest.approx(interval(BALANCED, once))
