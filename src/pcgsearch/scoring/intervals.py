"""How far a score may be from that on new patients.

Whole groups are reweighted at random (the Bayesian bootstrap), so that no resample lacks a class.
"""

from dataclasses import replace

import numpy as np

from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric
from pcgsearch.scoring.predictions import LabelledPredictions

RESAMPLES = 2000


def resampled_scores(
    metric: Metric, labelled: LabelledPredictions, resamples: int = RESAMPLES
) -> np.ndarray:
    """A score for each resample. The same rows get the same resamples, so that the differences
    between two models are paired."""
    return metric.scores(labelled, _group_weights(labelled, resamples))


def interval(metric: Metric, labelled: LabelledPredictions) -> tuple[float, float]:
    """The 95% interval of the score.

    Resampling cannot produce a mistake that was never seen, so the lower end allows for one more
    group that is wrong, and the upper end for one more that is right. For a plain proportion, that
    is the Clopper-Pearson interval.
    """
    weights, ends = _group_weights(labelled, RESAMPLES), []
    for right, quantile in ((False, 0.025), (True, 0.975)):
        rng, parts = np.random.default_rng(1), list(map(labelled.where, labelled.by_question()))
        extra = [_one_more_group(metric, part, right, 1 / len(parts), rng) for part in parts]
        rows, counts = zip((labelled, weights), *extra, strict=True)
        scores = metric.scores(LabelledPredictions.joined(rows), np.hstack(counts))
        ends.append(np.quantile(scores, quantile))
    score = metric.score(labelled)
    return float(min(ends[0], score)), float(max(ends[1], score))


def difference_interval(
    metric: Metric, old: LabelledPredictions, new: LabelledPredictions
) -> tuple[float, float]:
    """The 95% interval of the new score less the old one, on the same rows.

    As in `interval`, each end allows for one more group, on which only one model is right.
    """
    if np.array_equal(old.probabilities, new.probabilities):  # it is one model
        return 0.0, 0.0
    rng, parts = np.random.default_rng(1), list(map(old.where, old.by_question()))
    extra = [_one_more_group(metric, part, False, 1 / len(parts), rng) for part in parts]
    counts = np.hstack([_group_weights(old, RESAMPLES), *(weights for _, weights in extra)])
    wrong = LabelledPredictions.joined([rows for rows, _ in extra])
    right = replace(wrong, probabilities=np.eye(wrong.n_classes)[wrong.labels])

    def scores(*rows: LabelledPredictions) -> np.ndarray:
        return metric.scores(LabelledPredictions.joined(rows), counts)

    low = np.quantile(scores(new, wrong) - scores(old, right), 0.025)
    high = np.quantile(scores(new, right) - scores(old, wrong), 0.975)
    difference = metric.score(new) - metric.score(old)
    return float(min(low, difference)), float(max(high, difference))


def typical_group_size(groups: np.ndarray, weights: np.ndarray) -> float:
    """The mean size of the group that a row drawn at random is in."""
    sizes = np.bincount(groups, weights)
    return float(sizes @ sizes / sizes.sum())


def _group_weights(labelled: LabelledPredictions, resamples: int) -> np.ndarray:
    names, members = np.unique(labelled.groups, return_inverse=True)
    return np.random.default_rng(0).exponential(size=(resamples, len(names)))[:, members]


def _one_more_group(
    metric: Metric,
    labelled: LabelledPredictions,
    right: bool,
    share: float,
    rng: np.random.Generator,
) -> tuple[LabelledPredictions, np.ndarray]:
    """The rows and resampled weights of a `share` of an imagined group, all right or all wrong.
    It is spread over the classes, mostly to those in which one group moves the score most."""
    sources = labelled.sources if metric.name == WITHIN_SOURCE else np.zeros_like(labelled.sources)
    _, first, cell_of = np.unique(
        np.c_[sources, labelled.labels], axis=0, return_index=True, return_inverse=True
    )
    by_cell = (labelled.where(cell_of == cell) for cell in range(len(first)))
    sizes = np.array([typical_group_size(cell.groups, cell.weights) for cell in by_cell])
    worth = metric.row_weights(labelled.labels, labelled.sources, labelled.weights)
    influence = (sizes * (worth / labelled.weights)[first]) ** 2
    n, cells = labelled.n_classes, replace(labelled.where(first), weights=np.ones(len(first)))
    offsets = [0] if right else range(1, n)
    parts = [replace(cells, probabilities=np.eye(n)[(cells.labels + step) % n]) for step in offsets]
    shares = np.tile(share * influence / influence.sum() / len(parts), len(parts))
    weights = rng.gamma(shares, size=(RESAMPLES, len(shares)))
    return LabelledPredictions.joined(parts), weights * np.tile(sizes, len(parts))
