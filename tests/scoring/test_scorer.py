from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Labels, Scorer
from pcgsearch.scoring.thresholds import too_few_cases


def scorer_for(labels, metric="balanced_accuracy", patient=None, sensitivity=None):
    group = np.arange(len(labels)) if patient is None else patient
    known = Labels(
        ("normal", "murmur"), labels, group, 0 * labels, np.ones(len(labels), bool), patient
    )
    return Scorer(known, Metric(metric), 0, sensitivity)


def noisy_predictions(labels, bias=0.0):
    logits = 2 * labels - 1 + bias + np.random.default_rng(0).normal(size=len(labels))
    murmur = 1 / (1 + np.exp(-logits))
    return np.c_[1 - murmur, murmur]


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


@pytest.mark.parametrize(
    ("required", "cases", "copies"),
    [(0.95, 20, 1), (0.95, 40, 1), (0.9, 100, 1), (0.95, 8, 1), (0.95, 20, 5)],
)
def test_a_required_sensitivity_is_met_on_new_cases(required, cases, copies):
    rng, delivered = np.random.default_rng(0), []
    labels = np.repeat(np.arange(2 * cases) % 2, copies)
    scorer = scorer_for(labels, sensitivity=required)
    scorer = replace(scorer, labels=replace(scorer.labels, group=np.arange(len(labels)) // copies))
    for _ in range(300):
        murmur = expit(2 * labels - 1 + np.repeat(rng.normal(size=2 * cases), copies))
        decision = scorer.fit_decision(np.c_[1 - murmur, murmur], np.arange(len(labels)))
        delivered.append(norm.sf(np.log(np.divide(*decision.class_weights)), loc=1))
    doubt = 2 * np.std(delivered) / np.sqrt(len(delivered))
    assert required - doubt <= np.mean(delivered) <= required + 0.02


def test_too_few_cases_for_a_sensitivity_are_named():
    assert too_few_cases(np.arange(19), 0.95) is None
    assert "that takes 19" in too_few_cases(np.arange(18), 0.95)
    assert "of 10 independent" in too_few_cases(np.arange(100) // 10, 0.95)


def test_a_recording_without_a_label_is_counted_and_not_scored():
    labels, rows = np.arange(10) % 2, np.arange(10)
    predictions = np.eye(2)[labels]
    predictions[[1, 4]] = np.nan
    scores = scorer_for(labels).scores(predictions, rows, Decision((1.0, 1.0)))
    assert (scores.score, scores.count, scores.refused) == (1.0, 8, 2)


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


@pytest.mark.parametrize("sensitivity", [None, 0.9])
def test_no_threshold_rescues_a_wrong_model_on_a_one_class_fold(sensitivity):
    scorer = scorer_for(np.repeat([1, 0], 10), sensitivity=sensitivity)
    labelled = scorer.race_classify(np.tile([0.99, 0.01], (20, 1)), np.split(np.arange(20), 2), 1)
    assert scorer.metric.score(labelled) == 0


def test_refitting_recovers_from_thresholds_that_flagged_everything():
    labels, rows = np.arange(60) % 2, np.arange(60)
    scorer, predictions = scorer_for(labels), noisy_predictions(labels)
    refitted = scorer.fit_decision(predictions, rows, Decision((1e-9, 1.0)))
    assert scorer.scores(predictions, rows, refitted).score > 0.75


def test_a_score_that_its_rows_cannot_support_has_a_caveat():
    labels, plain = np.arange(10) % 2, Decision((1.0, 1.0))
    scorer, predictions = scorer_for(labels, "within_source_balanced_accuracy"), np.eye(2)[labels]
    assert scorer.scores(predictions, np.arange(10), plain).caveat is None
    assert "No case of murmur" in scorer.scores(predictions, np.arange(0, 10, 2), plain).caveat
    confounded = replace(scorer, labels=replace(scorer.labels, source=labels))
    assert "pooled" in confounded.scores(predictions, np.arange(10), plain).caveat


def test_thresholds_from_a_few_groups_cost_a_well_calibrated_model_little():
    rng, delivered = np.random.default_rng(0), []
    labels = np.repeat(np.arange(12) % 2, 10)
    scorer = scorer_for(labels)
    scorer = replace(scorer, labels=replace(scorer.labels, group=np.arange(120) // 10))
    for _ in range(100):
        murmur = expit(labels - 0.5 + np.repeat(rng.normal(size=12), 10))
        decision = scorer.fit_decision(np.c_[1 - murmur, murmur], np.arange(120))
        threshold = np.log(np.divide(*decision.class_weights))
        delivered.append((norm.sf(threshold, 0.5) + norm.cdf(threshold, -0.5)) / 2)
    assert np.mean(delivered) > norm.cdf(0.5) - 0.004
