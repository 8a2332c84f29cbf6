"""Chooses among candidates by their out-of-fold predictions, and scores the choice honestly.

The best of many cross-validated scores is optimistic. So the choice is made again without each
fold, and that fold is predicted by what was then chosen: nested cross-validation with no new fits.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Scorer

T = TypeVar("T")
FEWEST_MEMBERS, MOST_MEMBERS = 3, 6


def without_each(folds: Sequence[np.ndarray]) -> list[np.ndarray]:
    everything = np.concatenate(folds)
    return [np.setdiff1d(everything, fold) for fold in folds]


def scores_without_each(
    scorer: Scorer, labelled: LabelledPredictions, folds: Sequence[np.ndarray]
) -> tuple[float, ...]:
    parts = (labelled.where(~np.isin(labelled.recordings, fold)) for fold in folds)
    return tuple(scorer.metric.score(part) if len(part.labels) else 0.0 for part in parts)


def losses_without_each(
    scorer: Scorer, variants: Sequence[np.ndarray], folds: Sequence[np.ndarray]
) -> tuple[float, ...]:
    return tuple(scorer.loss(variants, rows) for rows in without_each(folds))


def forward_selection(
    ranked: Sequence[T],
    loss: Callable[[Sequence[T]], float],
    affordable: Callable[[Sequence[T]], bool],
) -> tuple[float, list[T]]:
    """From the first of `ranked`, adds whichever lowers the loss of the mean most.

    The first few are added whatever the loss says: the leader's own is partly luck.
    """
    members, lowest = [ranked[0]], np.inf
    while len(members) < MOST_MEMBERS:
        larger = [[*members, other] for other in ranked if other not in members]
        tried = [(loss(group), group) for group in larger if affordable(group)]
        if not tried:
            break
        value, group = min(tried, key=lambda pair: pair[0])
        if len(members) >= FEWEST_MEMBERS and value >= lowest:
            break
        lowest, members = value, group
    return lowest, members


def nested_predictions(
    folds: Sequence[np.ndarray],
    chosen: Sequence[Sequence[T]],
    predictions_of: Callable[[T], np.ndarray],
) -> np.ndarray:
    """Each fold's rows are the mean over those that were `chosen` without that fold."""
    means = [np.mean([predictions_of(member) for member in members], axis=0) for members in chosen]
    nested = np.full_like(means[0], np.nan)
    for fold, mean in zip(folds, means, strict=True):
        nested[fold] = mean[fold]
    return nested
