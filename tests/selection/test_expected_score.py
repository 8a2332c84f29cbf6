"""The expected score against the winner's true one, where each model needs its own threshold."""

import numpy as np
import pytest
from scipy.special import expit, logit

from made_up_runs import cost_of
from made_up_scores import answers, contest_of, entries_of
from pcgsearch.evaluation.racing import standing_against
from pcgsearch.process import one_blas_thread
from pcgsearch.results.records import Trial
from pcgsearch.selection.rule import choose, nested_rows, winners_without_each

PEOPLE, MODELS = 60, 12


def miscalibrated(outputs, bias, slope):
    murmur = expit(slope * (logit(outputs[..., 1]) + bias))
    return np.stack([1 - murmur, murmur], axis=-1)


def survivors(entries, contest):
    """Those that a search's races would let through every fold."""
    scorer, folds, rivals = contest.scorer, contest.folds, []
    for entry in entries:
        timing, scores = cost_of(entry.costs.latency).timing, []
        for done in range(1, len(folds) + 1):
            rows = scorer.smoothed(entry.predictions(), np.concatenate(folds[:done]))
            ahead = rivals if done < len(folds) else ()
            standing = standing_against(ahead, timing, scorer.metric, rows, done, len(folds))
            if standing.reason:
                break
            scores.append(standing.score)
        else:
            known = {"number": entry.number, "race_scores": scores, "worker_timing": timing}
            rivals.append(Trial.model_construct(**known))
    return [entries[rival.number] for rival in rivals]


def errors(seed):
    """The expected score less the true one, without racing and with it."""
    rng, contest = np.random.default_rng(seed), contest_of(PEOPLE)
    accuracies = rng.uniform(0.65, 0.8, MODELS)
    bias, slope = rng.normal(size=(MODELS, 1)), rng.lognormal(0, 0.5, (MODELS, 1))
    outputs = miscalibrated(answers(rng, accuracies, PEOPLE), bias, slope)
    fresh = miscalibrated(answers(rng, accuracies, 4000), bias, slope)
    entries = entries_of(contest, outputs, rng.uniform(1, 9, MODELS), window=None, nested=True)
    for field in (entries, survivors(entries, contest)):
        winner = choose(field, contest).winner.number
        decision = contest.scorer.fit_decision(outputs[winner], contest.recordings)
        truth = np.mean(decision.weigh(fresh[winner]).argmax(axis=1) == np.arange(4000) % 2)
        rows = nested_rows(winners_without_each(field, contest), contest)
        yield contest.scorer.metric.score(rows) - truth


@pytest.mark.slow
def test_it_is_near_the_truth_and_racing_raises_it_little():
    with one_blas_thread():
        plain, raced = np.array([list(errors(seed)) for seed in range(16)]).T
    assert abs(plain.mean()) < 3 * plain.std() / len(plain) ** 0.5
    assert (raced - plain).mean() < 0.025


def test_a_fold_is_not_judged_by_the_threshold_of_another_folds_model():
    contest = contest_of(200)
    (outputs,) = answers(np.random.default_rng(0), np.array([0.85]), 200)
    alike = entries_of(contest, [miscalibrated(outputs, bias, 1) for bias in (-3, 3)])
    low, high = (choose([entry], contest).winner for entry in alike)
    scores = [
        contest.scorer.metric.score(nested_rows(models, contest))
        for models in ([low] * 5, [high] * 5, [low, high, low, high, low])
    ]
    assert min(scores) > 0.75 and np.ptp(scores) < 0.05
