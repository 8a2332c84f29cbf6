"""Labels, and simulated models whose true scores are known."""

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from pcgsearch.scoring.labels import Labels, Question
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.selection.contest import Contest, Costs, Entry, scores_without_each

SHARED = 0.6  # of a model's error variance: a hard patient is hard for all


def scorer_for(labels, metric="balanced_accuracy", patient=None, sensitivity=None):
    rows = np.arange(len(labels))
    group = rows if patient is None else patient
    classes, audible = ("normal", "murmur"), np.ones(len(labels), bool)
    question = Question(classes, labels, normal=0, sensitivity=sensitivity)
    known = Labels((question,), group, 0 * labels, audible, rows, group, patient is not None)
    return Scorer(known, Metric(metric))


def answers(rng, accuracies, people):
    """(models, people, 2): calibrated, and each right as often as its accuracy says."""
    strength, sides = norm.ppf(accuracies)[:, None], 2 * (np.arange(people) % 2) - 1
    noise = SHARED**0.5 * rng.normal(size=people)
    noise = noise + (1 - SHARED) ** 0.5 * rng.normal(size=(len(accuracies), people))
    murmur = expit(2 * strength * (strength * sides + noise))
    return np.stack([1 - murmur, murmur], axis=-1)


def true_score(accuracies, members):
    """Of the mean of these models, on fresh people."""
    fresh = answers(np.random.default_rng(0), np.array(accuracies)[list(members)], 40_000)
    return np.mean(fresh.mean(axis=0).argmax(axis=1) == np.arange(40_000) % 2)


def contest_of(people, **terms):
    folds = [np.flatnonzero(np.arange(people) // 2 % 5 == fold) for fold in range(5)]
    return Contest(scorer_for(np.arange(people) % 2), folds, **terms)


def entries_of(contest, predictions, latencies=None, window=0, nested=False):
    return [
        Entry(
            number,
            Costs(1.0 if latencies is None else latencies[number], 100, 0),
            rows[None].copy,
            contest.scorer.metric.score(contest.smoothed([rows])),
            scores_without_each(contest.scorer, contest.folds, [rows]) if nested else (),
            window,
        )
        for number, rows in enumerate(predictions)
    ]
