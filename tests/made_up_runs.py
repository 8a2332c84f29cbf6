"""Trials with made-up predictions, for the rules that read only those."""

import numpy as np
from scipy.special import softmax

from pcgsearch.results.choices import build_ensemble
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.selection.contest import scores_without_each
from workbench import spec


def cost_of(latency, size=1):
    return Cost(timing=Timing(latency, latency, "test"), size_bytes=size)


def noisy(bench, rng, strength):
    """Predictions that lean to the truth by `strength`, with an error for each patient."""
    labels = bench.scorer.labels
    noise = rng.normal(size=(labels.group.max() + 1, 3))[labels.group]
    return softmax(strength * np.eye(3)[labels.label] + noise, axis=1)


def add_predictions(bench, predictions, latency=1.0, **fields):
    run, scorer = bench.run, bench.scorer
    known = {
        "spec": spec(params={"c": 1 + len(run.trials) / 100}),
        "cost": cost_of(latency),
        "cv_score": scorer.metric.score(scorer.cross_classify(predictions, run.folds)),
        "estimate": scorer.metric.score(scorer.smoothed([predictions], run.development)),
        "scores_without_fold": scores_without_each(scorer, run.folds, [predictions]),
    }
    return run.add_trial(Trial(status="completed", **known | fields), predictions).number


def add_ensemble(bench, latency=10.0):
    trial, (predictions,) = build_ensemble(RunScores(bench.run))
    return bench.run.add_trial(trial.model_copy(update={"cost": cost_of(latency)}), predictions)
