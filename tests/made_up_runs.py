"""Trials with made-up predictions, for the rules that read only those."""

import numpy as np
from scipy.special import softmax

from pcgsearch.results.ensembles import build_ensemble
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.timing import Timing
from workbench import spec


def cost_of(latency, size=1):
    return Cost(timing=Timing(latency, latency, "test"), size_bytes=size)


def noisy(bench, rng, strength):
    """Predictions that lean to the truth by `strength`, with an error for each patient."""
    labels = bench.scorer.labels
    noise = rng.normal(size=(labels.group.max() + 1, 3))[labels.group]
    return softmax(strength * np.eye(3)[labels.label] + noise, axis=1)


def add_predictions(bench, predictions, latency=1.0, **fields):
    run = bench.run
    score = bench.scorer.metric.score(bench.scorer.cross_classify(predictions, run.folds))
    known = {"spec": spec(params={"c": 1 + len(run.trials) / 100}), "cost": cost_of(latency)}
    trial = Trial(status="completed", cv_score=score, **known | fields)
    return run.add_trial(trial, predictions).number


def add_ensemble(bench, latency=10.0):
    trial, (predictions,) = build_ensemble(RunScores(bench.run))
    return bench.run.add_trial(trial.model_copy(update={"cost": cost_of(latency)}), predictions)
