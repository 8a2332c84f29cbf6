"""Decides whether a candidate is too far behind a faster rival to be worth more folds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcgsearch.results.records import Trial
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.predictions import LabelledPredictions

RACE_MARGIN = 1.0  # standard errors behind a faster rival at which a candidate is stopped
RACE_RESAMPLES = 200


class Standing(NamedTuple):
    """How a candidate is doing after some folds."""

    score: float  # smoothed, on those folds
    estimate: float  # of its score on all of them
    reason: Notice | None = None  # to stop it


def expected_score(score: float, rivals: Sequence[Trial], done: int) -> float:
    """The first folds may be easier or harder than the rest; the rivals show by how much."""
    if not rivals:
        return score
    return score + float(np.mean([r.race_scores[-1] - r.race_scores[done - 1] for r in rivals]))


def standing_against(
    rivals: Sequence[Trial],
    timing: Timing,
    metric: Metric,
    smoothed: LabelledPredictions,
    done: int,
    folds: int,
) -> Standing:
    """`smoothed` are the candidate's rows from the first `done` of its `folds`."""
    score = metric.score(smoothed)
    going_on = Standing(score, expected_score(score, rivals, done))
    faster = [rival for rival in rivals if _is_as_fast(rival, timing)]
    if not faster:
        return going_on
    leader = max(faster, key=lambda rival: rival.race_scores[-1])
    gap = leader.race_scores[done - 1] - score
    error = float(resampled_scores(metric, smoothed, RACE_RESAMPLES).std())
    if trails_by(gap, error, done / folds) <= RACE_MARGIN:
        return going_on
    text = f"{gap:.3f} behind the faster trial {leader.number} after {done} of {folds} folds"
    return Standing(score, leader.race_scores[-1] - gap, Notice("behind", text))


def trails_by(gap: float, error: float, share_done: float) -> float:
    """A gap in standard errors. The fewer folds remain, the less they can change it."""
    return gap / max(error * (1 - share_done), 1e-12)


def _is_as_fast(rival: Trial, timing: Timing) -> bool:
    theirs = rival.worker_timing
    if theirs is None or theirs.hardware != timing.hardware:
        return False
    return theirs.us_per_s <= timing.us_per_s
