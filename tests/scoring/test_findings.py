"""Several findings are scored as each would be alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, ndtr

from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.labels import UNEXAMINED, Labels, Question
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Scorer, scorer_for

NAMES, SEPARATIONS = ("AS", "AR", "MR"), np.array([1.0, 2.0, 3.0])


def patients(seed, count, takes=1, heard=1.0, **options):
    """A finding is heard in this share of the recordings of those who have it."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(count), takes)
    has = (rng.random((count, 3)) < [0.2, 0.35, 0.5])[person]
    signal = has * (rng.random(has.shape) < heard) - 0.5
    predictions = expit(SEPARATIONS * (signal * SEPARATIONS + rng.normal(size=has.shape)))
    known = np.where((rng.random((count, 3)) < 0.1)[person], UNEXAMINED, has)
    rows = np.arange(len(person))
    questions = tuple(map(Question.of_finding, NAMES, known.T))
    labels = Labels(questions, person, 0 * rows, rows >= 0, rows, person, takes > 1)
    metric = Metric(options.pop("metric", "balanced_accuracy"))
    return scorer_for(labels, metric, None, **options), predictions, rows


def truth_of(scorer):
    return np.column_stack([question.label for question in scorer.questions])


@pytest.mark.parametrize("metric", ["balanced_accuracy", "auc", "macro_f1", "mcc"])
def test_the_score_is_the_mean_of_each_alone_on_those_examined(metric):
    scorer, predictions, rows = patients(0, 80, takes=2, metric=metric, too_rare=["AS"])
    found = scorer.scores(predictions, rows, scorer.fit_decision(predictions, rows))
    alone = []
    for column in (1, 2):
        known = scorer.questions[column].label
        yes = predictions[:, column]
        labels = replace(scorer.labels, questions=(Question(("no", "yes"), known, normal=0),))
        one, own = Scorer(labels, Metric(metric)), np.c_[1 - yes, yes]
        alone.append(one.scores(own, rows[known >= 0], one.fit_decision(own, rows[known >= 0])))
    assert found.score == pytest.approx(np.mean([one.score for one in alone]))
    assert [found.findings[name].confusion for name in NAMES[1:]] == [a.confusion for a in alone]
    assert found.findings["AS"] is None and "AS" in found.caveat


def test_a_refused_patient_counts_as_missed_for_each_finding_that_they_have():
    scorer, predictions, rows = patients(1, 60)
    predictions[:20] = np.nan
    found, known = scorer.scores(predictions, rows, Decision.even(3, True)), truth_of(scorer)
    assert found.refused == (known[:20] != UNEXAMINED).any(axis=1).sum()
    assert list(found.refused_by_class.values()) == (known[:20] == 1).sum(axis=0).tolist()
    flagged = ((predictions > 0.5) & (known == 1)).sum(axis=0) / (known == 1).sum(axis=0)
    assert found.sensitivity_all_cases == pytest.approx(flagged.mean())


def test_each_finding_keeps_its_own_sensitivity_on_new_patients():
    fresh, new, _ = patients(999, 4000)
    has, flagged = truth_of(fresh) == 1, []
    for seed in range(30):
        scorer, predictions, rows = patients(seed, 150, sensitivity={"AS": 0.9, "AR": 0.95})
        decision = scorer.fit_decision(predictions, rows)
        flagged.append((decision.chosen(decision.weigh(new)) & has).sum(axis=0) / has.sum(axis=0))
    np.testing.assert_allclose(np.mean(flagged, axis=0)[:2], [0.915, 0.96], atol=0.025)


@pytest.mark.slow
def test_the_interval_of_the_mean_covers_the_true_score():
    truth, intervals = ndtr(SEPARATIONS / 2).mean(), []
    for seed in range(80):
        scorer, predictions, rows = patients(seed, 40)
        intervals.append(scorer.scores(predictions, rows, Decision.even(3, True)).interval)
    low, high = np.transpose(intervals)
    assert np.mean((low <= truth) & (truth <= high)) >= 0.92 and np.mean(high - low) < 0.22


@pytest.mark.parametrize(("heard", "shares"), [(1.0, {0}), (0.4, {0.5, 1})])
def test_pooling_leans_to_the_worst_recording_where_a_murmur_is_heard_in_few(heard, shares):
    scorer, predictions, rows = patients(0, 1500, takes=4, heard=heard)
    loud = scorer.fit_decision(predictions, rows).rules[2]
    assert loud.worst_share * (loud.normal_index is not None) in shares


def test_too_few_cases_of_one_finding_are_named_in_a_grave_warning():
    scorer, _, rows = patients(0, 60, sensitivity={"AS": 0.99, "MR": 0.5})
    doubt = scorer.doubt_of_sensitivity(rows)
    assert doubt.startswith("AS: Too few") and "MR" not in doubt and doubt.severity == "grave"


def test_one_finding_is_not_taken_for_classes():
    decision = Decision.even(1, has_findings=True)
    assert Decision.from_json(decision.to_json()) == decision
    assert decision.chosen(decision.weigh(np.array([[0.2], [0.7]]))).tolist() == [[False], [True]]
