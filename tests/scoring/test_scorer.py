import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import LabelledPredictions, Metric, summarise
from pcgsearch.scoring.scorer import Labels, Scorer, guess_normal


def labelled_at_random(seed, n_classes, rows=60):
    rng = np.random.default_rng(seed)
    labels = np.r_[np.arange(n_classes), rng.integers(n_classes, size=rows - n_classes)]
    probabilities = rng.dirichlet(np.ones(n_classes), rows) + 0.3 * np.eye(n_classes)[labels]
    return LabelledPredictions(labels, probabilities / 1.3, np.arange(rows), np.arange(rows))


def scorer_for(labels, metric="balanced_accuracy", patient=None, sensitivity=None):
    group = np.arange(len(labels)) if patient is None else patient
    known = Labels(("normal", "murmur"), labels, group, np.ones(len(labels), bool), patient)
    return Scorer(known, Metric(metric), 0, sensitivity)


def noisy_predictions(labels, bias=0.0):
    logits = 2 * labels - 1 + bias + np.random.default_rng(0).normal(size=len(labels))
    murmur = 1 / (1 + np.exp(-logits))
    return np.c_[1 - murmur, murmur]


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
        "mcc": metrics.matthews_corrcoef(truth, said),
        "auc": metrics.roc_auc_score(truth, scores, multi_class="ovr"),
    }
    found = summarise(labelled, normal=0)
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    if binary:
        assert found["specificity"] == pytest.approx(metrics.recall_score(truth, said, pos_label=0))


def test_the_challenge_score_follows_its_formula():
    labels, said = np.array([0, 0, 0, 1, 1, 2]), np.array([0, 0, 1, 1, 0, 2])
    labelled = LabelledPredictions(labels, np.eye(3)[said], np.arange(6), np.arange(6))
    assert Metric("challenge", (1, 5, 3)).score(labelled) == pytest.approx(
        (2 + 5 + 3) / (3 + 10 + 3)
    )


def test_copies_within_a_group_do_not_narrow_the_interval():
    labelled, metric = labelled_at_random(0, 2), Metric("balanced_accuracy")
    assert metric.interval(LabelledPredictions.joined([labelled] * 10)) == pytest.approx(
        metric.interval(labelled)
    )


def test_thresholds_undo_a_bias_and_follow_the_metric():
    labels = (np.arange(1000) % 10 == 0).astype(int)
    predictions, rows = noisy_predictions(labels, bias=-1.5), np.arange(1000)
    balanced = scorer_for(labels)

    def score(decision):
        return balanced.metric.score(balanced.classify(predictions, rows, decision))

    fitted = balanced.fit_decision(predictions, rows)
    assert score(fitted) > score(Decision((1.0, 1.0))) + 0.1
    plain = scorer_for(labels, "accuracy").fit_decision(predictions, rows)
    assert np.divide(*plain.class_weights) > 2 * np.divide(*fitted.class_weights)


@pytest.mark.parametrize("required", [0.9, 0.99, 1.0])
def test_a_required_sensitivity_is_met(required):
    labels, rows = np.arange(400) % 2, np.arange(400)
    scorer, predictions = scorer_for(labels, sensitivity=required), noisy_predictions(labels)
    labelled = scorer.classify(predictions, rows, scorer.fit_decision(predictions, rows))
    assert required <= summarise(labelled, 0)["sensitivity"] <= required + 0.01


def test_a_folds_labels_do_not_set_its_thresholds():
    labels = np.arange(200) % 2
    predictions, folds = noisy_predictions(labels), np.split(np.arange(200), 4)
    changed = np.r_[np.ones(50, int), labels[50:]]
    one, other = (scorer_for(y).cross_classify(predictions, folds) for y in (labels, changed))
    np.testing.assert_array_equal(one.probabilities[:50], other.probabilities[:50])
    assert not np.allclose(one.probabilities[50:], other.probabilities[50:])


def test_a_murmur_heard_at_one_valve_flags_the_patient():
    patient = np.repeat(np.arange(40), 4)
    labels, rows = patient % 2, np.arange(160)
    murmur = np.random.default_rng(0).uniform(0.1, 0.5, 40)[patient]
    murmur[(labels == 1) & (rows % 4 == 0)] = 0.9
    scorer, predictions = scorer_for(labels, patient=patient), np.c_[1 - murmur, murmur]
    labelled = scorer.classify(predictions, rows, scorer.fit_decision(predictions, rows))
    assert len(labelled.labels) == 40 and scorer.metric.score(labelled) == 1


def test_the_normal_class_is_guessed_by_name_then_by_count():
    assert guess_normal(["AS", "AS", "N"]) == "N"
    assert guess_normal(["a", "b", "b"]) == "b"
