"""Counts, intervals and the chance level."""

import numpy as np
import pytest
from scipy.stats import binomtest

from made_up_scores import scorer_for
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.chance import chance_level
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, summarise
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import Share, cases_needed, mean_rate, rates_of


def rows_of(labels, said, sources=0):
    rows, n = np.arange(len(labels)), max(labels) + 1
    return LabelledPredictions(
        np.array(labels), np.eye(n)[said], rows, rows, 0 * rows + sources, rows * 0.0 + 1, 0 * rows
    )


@pytest.mark.parametrize(("hits", "cases"), [(17, 17), (4, 4), (5, 10), (0, 3), (1, 1), (150, 200)])
def test_independent_cases_get_the_exact_interval(hits, cases):
    share = Share.of(np.arange(cases) < hits, np.arange(cases), np.ones(cases))
    assert share.counts == (hits, cases)
    assert share.interval() == pytest.approx(binomtest(hits, cases).proportion_ci())


@pytest.mark.parametrize("truth", [0.5, 0.8, 0.97])
@pytest.mark.parametrize("alike", [0.01, 1, 100], ids=["all alike", "partly", "independent"])
@pytest.mark.parametrize(("patients", "classes"), [(4, 1), (25, 1), (8, 3)])
def test_an_interval_covers_the_true_rate_of_grouped_recordings(truth, alike, patients, classes):
    rng = np.random.default_rng(0)

    def share():
        cases = rng.integers(1, 9, patients)
        own = rng.beta(truth * alike, (1 - truth) * alike, patients)
        return Share(rng.binomial(cases, own), cases)

    found = [mean_rate([share() for _ in range(classes)]).interval for _ in range(200)]
    assert np.mean([low <= truth <= high for low, high in found]) >= 0.92


@pytest.mark.parametrize(("classes", "normal"), [(2, 0), (2, 1), (2, None), (4, 2), (4, None)])
def test_each_rate_is_the_metric_of_its_name(classes, normal):
    rows = rows_of(*np.random.default_rng(0).integers(classes, size=(2, 60)))
    rates, metrics = rates_of(rows, normal), summarise(rows, normal)
    assert len(rates) > 3 and rates.keys() - metrics.keys() <= {"npv"}
    for name in rates.keys() & metrics.keys():
        hits, cases = np.array(rates[name].counts, ndmin=2).T
        assert rates[name].value == pytest.approx(metrics[name]) == np.mean(hits / cases)


def test_a_perfect_score_on_few_cases_says_how_few():
    labels = np.repeat([1, 0], [18, 4])
    outputs = np.eye(2)[labels]
    outputs[0] = np.nan
    scores = scorer_for(labels).scores(outputs, np.arange(22), Decision.even(2))
    assert str(scores.rates["sensitivity"]) == "1.000 (17 of 17; 0.80 to 1.00)"
    plain = scores.plain()
    assert plain["specificity_counts"] == plain["npv_counts"] == (4, 4)
    assert plain["specificity_interval"] == pytest.approx((0.398, 1), abs=1e-3)
    assert plain["sensitivity_all_cases_counts"] == (17, 18)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (Metric("balanced_accuracy"), 1 / 3),
        (Metric("accuracy"), 0.6),
        (Metric("challenge", (1, 5, 3)), 10 / 22),
        (Metric("macro_f1"), 1 / 3),
        (Metric("mcc"), 0),
        (Metric("auc"), 0.5),
        (Metric(WITHIN_SOURCE), 0.5),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_chance_is_the_best_guess_whatever_the_model_said(metric, expected):
    labels = [0, 0, 0, 1, 1, 0, 0, 0, 2, 2]
    rows = rows_of(labels, labels, sources=np.arange(10) // 5)
    assert chance_level(metric, rows) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("rate", "width"), [(0.5, 0.2), (0.8, 0.1), (0.95, 0.1)])
def test_so_many_new_cases_give_an_interval_of_the_stated_width(rate, width):
    seen = Share.of(np.arange(1000) < 1000 * rate, np.arange(1000), np.ones(1000))
    cases = cases_needed(seen, width)
    draws = np.random.default_rng(0).binomial(cases, rate, 60)
    widths = [np.ptp(binomtest(hits, cases).proportion_ci()) for hits in draws]
    assert np.mean(widths) == pytest.approx(width, rel=0.06)
