from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

from made_up_scores import answers, scorer_for
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import scorer_for as scorer_with_terms
from pcgsearch.scoring.thresholds import too_few_cases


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
    assert score(fitted) > score(Decision.even(2)) + 0.1
    plain = scorer_for(labels, "accuracy").fit_decision(predictions, rows)
    assert np.divide(*plain.weights(False)) > 2 * np.divide(*fitted.weights(False))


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
        delivered.append(norm.sf(np.log(np.divide(*decision.weights(False))), loc=1))
    doubt = 2 * np.std(delivered) / np.sqrt(len(delivered))
    assert required - doubt <= np.mean(delivered) <= required + 0.02


def test_too_few_cases_for_a_sensitivity_are_named():
    assert too_few_cases(np.arange(19), np.ones(19), 0.95) is None
    assert "that takes 19" in too_few_cases(np.arange(18), np.ones(18), 0.95)
    assert "of 10 independent" in too_few_cases(np.arange(100) // 10, np.ones(100), 0.95)


def test_a_recording_without_a_label_is_counted_and_not_scored():
    labels, rows = np.arange(10) % 2, np.arange(10)
    predictions = np.eye(2)[labels]
    predictions[[1, 4]] = np.nan
    scores = scorer_for(labels).scores(predictions, rows, Decision.even(2))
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
    labelled = scorer.smoothed([np.tile([0.99, 0.01], (20, 1))], np.arange(10))
    assert scorer.metric.score(labelled) < 0.001


def test_refitting_recovers_from_thresholds_that_flagged_everything():
    labels, rows = np.arange(60) % 2, np.arange(60)
    scorer, predictions = scorer_for(labels), noisy_predictions(labels)
    refitted = scorer.fit_decision(predictions, rows, Decision((Rule((1e-9, 1.0)),)))
    assert scorer.scores(predictions, rows, refitted).score > 0.75


def test_a_score_that_its_rows_cannot_support_has_a_caveat():
    labels, plain = np.arange(10) % 2, Decision.even(2)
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
        threshold = np.log(np.divide(*decision.weights(False)))
        delivered.append((norm.sf(threshold, 0.5) + norm.cdf(threshold, -0.5)) / 2)
    assert np.mean(delivered) > norm.cdf(0.5) - 0.004


def test_a_smoothed_score_is_near_the_plain_one_and_tells_models_apart_with_less_noise():
    rng, rows, found = np.random.default_rng(0), np.arange(100), []
    scorer = scorer_for(rows % 2)
    for _ in range(60):
        pair = answers(rng, np.array([0.84, 0.8]), 100)
        plain = [scorer.classify(one, rows, Decision.even(2)) for one in pair]
        smoothed = [scorer.smoothed([one], rows) for one in pair]
        found.append([list(map(scorer.metric.score, kind)) for kind in (plain, smoothed)])
    plain, smoothed = np.swapaxes(found, 0, 1)
    assert np.abs(smoothed.mean(axis=0) - [0.84, 0.8]).max() < 0.02
    assert np.diff(smoothed).std() < 0.9 * np.diff(plain).std()


@pytest.mark.parametrize("metric", ["balanced_accuracy", "accuracy", "macro_f1", "mcc", "auc"])
def test_thirty_copies_of_a_recording_count_once(metric):
    labels = np.arange(40) % 2
    predictions, rows = noisy_predictions(labels), np.arange(40)
    predictions[1] = 0.9, 0.1
    found = []
    for copies in (rows, np.r_[rows, [1] * 29]):
        inventory = [
            {"name": str(place), "copy_of": str(row) * int(place != row), "group": str(row)}
            | {"label": "ab"[labels[row]], "source": None, "patient": None, "audible": True}
            for place, row in enumerate(copies)
        ]
        scorer = scorer_with_terms(
            Labels.from_inventory(inventory, "ab", "recording"), Metric(metric), "a"
        )
        everyone = np.arange(len(copies))
        decision = scorer.fit_decision(predictions[copies], everyone)
        scores = scorer.scores(predictions[copies], everyone, decision)
        found.append([*decision.weights(False), scores.score, scores.metrics["sensitivity"]])
    np.testing.assert_allclose(*found, atol=1e-4)


def test_refused_cases_lower_the_sensitivity_over_all_cases():
    labels = np.repeat([0, 1], 20)
    predictions = np.eye(2)[np.r_[[0] * 21, [1] * 19]]
    predictions[23:] = np.nan
    scores = scorer_for(labels).scores(predictions, np.arange(40), Decision.even(2))
    assert scores.metrics["sensitivity"] == pytest.approx(2 / 3)
    assert scores.refused_by_class == {"normal": 0, "murmur": 17}
    assert scores.sensitivity_all_cases == pytest.approx(0.1)


def recordings_of(rng, ill, counts, heard_at):
    """Each recording's patient and outputs. A murmur is heard at some share of the places."""
    patient = np.repeat(np.arange(len(ill)), counts)
    heard = ill[patient] & (rng.random(len(patient)) < heard_at)
    own = 0.5 * rng.normal(size=len(ill))[patient]
    murmur = expit(2.5 * heard - 1 + own + rng.normal(size=len(patient)))
    return patient, np.c_[1 - murmur, murmur]


@pytest.mark.parametrize(("heard_at", "counts"), [(1, [8]), (0.5, [8]), (0.5, [1, 3, 4, 4, 14])])
def test_a_sensitivity_holds_for_any_number_of_recordings(heard_at, counts):
    rng, ill, found = np.random.default_rng(0), np.arange(120) % 2, []
    for _ in range(8):
        patient, outputs = recordings_of(rng, ill, np.resize(counts, 120), heard_at)
        scorer = scorer_for(ill[patient], patient=patient, sensitivity=0.9)
        (rule,) = scorer.fit_for_both_uses(outputs, np.arange(len(patient))).rules
        for count in (1, 2, 3, 5, 8, 20):
            _, fresh = recordings_of(rng, np.ones(1000, int), count, heard_at)
            pooled = rule.pool(fresh, np.arange(1000) * count)
            found.append(rule.weigh(pooled, count).argmax(axis=1).mean())
        np.testing.assert_array_equal(rule.weigh(outputs, 1), rule.weigh(outputs))
    delivered = np.reshape(found, (8, -1)).mean(axis=0)
    assert delivered.min() > 0.88 and delivered[:2].max() < 0.95


def test_each_patient_is_scored_by_the_thresholds_for_the_recordings_that_got_a_label():
    patient = np.repeat(np.arange(4), [1, 2, 3, 2])
    outputs = np.tile([0.6, 0.4], (8, 1))
    outputs[7] = np.nan
    rule = Rule((1.0, 1.0), patient_weights=(1.0, 3.0), weights_by_count=((1.0, 2.0), (1.0, 1.0)))
    scorer = scorer_for(patient % 2, patient=patient)
    rows = scorer.classify(outputs, np.arange(8)[::-1], Decision((rule,)))
    np.testing.assert_allclose(rows.probabilities[:, 1], [8 / 14, 0.4, 12 / 18, 8 / 14])


def test_a_patient_who_is_classified_at_each_of_two_sources_is_one_case():
    patient, rows = np.repeat(np.arange(10), 2), np.arange(20)
    scorer, predictions = scorer_for(patient % 2, patient=patient), np.eye(2)[patient % 2]
    predictions[2:4] = np.nan  # one of the five with a murmur
    each = [scorer.classify(predictions, rows[start::2], Decision.even(2)) for start in (0, 1)]
    found = scorer.refusals(LabelledPredictions.joined(each), rows)
    assert (found.refused, found.refused_by_class) == (1, {"normal": 0, "murmur": 1})
    assert found.sensitivity_all_cases == pytest.approx(4 / 5)


def test_too_few_cases_for_a_sensitivity_is_a_grave_warning():
    scorer = scorer_for(np.repeat([0, 1], 30), sensitivity=0.9)
    assert scorer.doubt_of_sensitivity(np.arange(60)) is None
    few, none = (scorer.doubt_of_sensitivity(np.arange(count)) for count in (33, 30))
    assert (few.code, few.severity) == ("too_few_cases", "grave")
    assert (none.code, none.severity) == ("no_abnormal_case", "warning")
