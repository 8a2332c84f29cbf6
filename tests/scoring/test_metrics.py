import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, summarise
from pcgsearch.scoring.predictions import LabelledPredictions


def answers(labels, said, sources=None):
    rows, n = np.arange(len(labels)), max(*labels, *said) + 1
    sources = 0 * rows if sources is None else np.array(sources)
    return LabelledPredictions(
        np.array(labels), np.eye(n)[said], rows, rows, sources, np.ones(len(rows)), 0 * rows
    )


def labelled_at_random(seed, n_classes, rows=60):
    rng = np.random.default_rng(seed)
    labels = np.r_[np.arange(n_classes), rng.integers(n_classes, size=rows - n_classes)]
    probabilities = rng.dirichlet(np.ones(n_classes), rows) + 0.3 * np.eye(n_classes)[labels]
    return LabelledPredictions(
        labels,
        probabilities / 1.3,
        np.arange(rows),
        np.arange(rows),
        0 * labels,
        np.ones(rows),
        0 * labels,
    )


@given(st.integers(0, 1000), st.integers(2, 5))
def test_metrics_agree_with_scikit_learn(seed, n_classes):
    labelled = labelled_at_random(seed, n_classes)
    truth, said = labelled.labels, labelled.probabilities.argmax(axis=1)
    binary = n_classes == 2
    rates = metrics.precision_recall_fscore_support(
        truth, said, average="binary" if binary else "macro", zero_division=0
    )
    scores = labelled.probabilities[:, 1] if binary else labelled.probabilities
    expected = {
        **dict(zip(("precision", "sensitivity", "f1"), rates[:3], strict=True)),
        "accuracy": metrics.accuracy_score(truth, said),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, said),
        "macro_f1": metrics.f1_score(truth, said, average="macro"),
        "mcc": metrics.matthews_corrcoef(truth, said),
        "auc": metrics.roc_auc_score(truth, scores, multi_class="ovr"),
    }
    found = summarise(labelled, normal=0)
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    if binary:
        assert found["specificity"] == pytest.approx(metrics.recall_score(truth, said, pos_label=0))


def test_the_challenge_score_follows_its_formula():
    labels, said = np.array([0, 0, 0, 1, 1, 2]), np.array([0, 0, 1, 1, 0, 2])
    labelled = answers(labels, said)
    assert Metric("challenge", (1, 5, 3)).score(labelled) == pytest.approx(
        (2 + 5 + 3) / (3 + 10 + 3)
    )


def test_auc_counts_ties_as_half():
    labels, said = [0, 0, 0, 1, 1], [0, 0, 1, 1, 0]
    assert Metric("auc").score(answers(labels, said)) == pytest.approx(
        metrics.roc_auc_score(labels, said)
    )


@given(st.integers(0, 1000))
def test_naming_the_source_earns_nothing_within_sources(seed):
    rng = np.random.default_rng(seed)
    sources = rng.integers(4, size=200)
    abnormal_share = np.array([0.1, 0.8, 0.5, 1.0])
    labels = (rng.random(200) < abnormal_share[sources]).astype(int)
    said = rng.integers(2, size=4)[sources]
    assert Metric(WITHIN_SOURCE).score(answers(labels, said, sources)) == pytest.approx(0.5)


def test_a_source_of_three_recordings_does_not_decide():
    labels, sources = [0, 1] * 100 + [0, 0, 1], [0] * 200 + [1] * 3
    said = [0, 1] * 100 + [1, 1, 0]
    assert Metric(WITHIN_SOURCE).score(answers(labels, said, sources)) == pytest.approx(10 / 11)


def test_an_abnormal_case_is_flagged_even_under_the_wrong_name():
    found = summarise(answers([0, 0, 1, 1, 2, 2], [0, 1, 2, 2, 1, 0]), normal=0)
    assert (found["abnormal_flagged"], found["normal_cleared"]) == (0.75, 0.5)
