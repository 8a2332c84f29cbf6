"""What a model scores without hearing anything."""

from dataclasses import replace

import numpy as np

from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric
from pcgsearch.scoring.predictions import LabelledPredictions


def chance_level(metric: Metric, labelled: LabelledPredictions) -> float:
    """The best score of always giving one answer, or of guessing by how common each class is.
    Of several questions, it is the mean."""
    return float(np.mean([_best_guess(metric, labelled.where(r)) for r in labelled.by_question()]))


def _best_guess(metric: Metric, rows: LabelledPredictions) -> float:
    one_hot = np.eye(rows.n_classes)
    sources = rows.sources if metric.name == WITHIN_SOURCE else np.zeros_like(rows.sources)
    by_source = np.zeros((sources.max() + 1, rows.n_classes))
    np.add.at(by_source, (sources, rows.labels), rows.weights)
    guesses = [by_source[sources], *(np.tile(one, (len(sources), 1)) for one in one_hot)]
    if metric.name == WITHIN_SOURCE and (by_source > 0).sum(axis=1).max() < 2:
        guesses = guesses[1:]  # the score is then pooled
    return max(metric.score(replace(rows, probabilities=one).shared_out(1)) for one in guesses)
