"""Which trial wins. No test score is read to choose it."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import resampled_scores

FEW_GROUPS = 200  # below this, the best of many trials owes much of its lead to luck
# The chance that the first rival passes by luck. The n-th gets 1 / n of it: 0.13 for 300 in all.
LUCK = 0.02
RESAMPLES = 500


def is_pretrained_starter(trial: Trial) -> bool:
    return trial.origin == "starter" and trial.spec.uses_encoder


def baseline_of(run: Run, trials: Sequence[Trial]) -> Trial | None:
    """On small data, the trial to beat: the first starter on the pretrained encoder."""
    starters = [
        t for t in _usable(run, trials) if is_pretrained_starter(t) and t.family in FAMILIES
    ]
    if not starters or _group_count(run) >= FEW_GROUPS:
        return None
    return min(starters, key=lambda trial: (list(FAMILIES).index(trial.family), trial.number))


def contenders(run: Run, trials: Sequence[Trial]) -> list[Trial]:
    """The only trials that may win: the baseline, and those that beat it by more than luck
    explains. Empty where there is no baseline, and any trial may win."""
    baseline = baseline_of(run, trials)
    if baseline is None:
        return []
    scores, share = RunScores(run), min(max(baseline.cv_score or 0, 0.05), 0.95)
    # Resampling a few groups understates the error of a lead, so the baseline's own is a floor.
    own_error = math.sqrt(share * (1 - share) / _group_count(run))
    reference = _resampled(scores, baseline)

    def beats_baseline(trial: Trial) -> bool:
        lead = (trial.cv_score or 0) - (baseline.cv_score or 0)
        errors = NormalDist().inv_cdf(1 - LUCK / max(trial.number, 1))
        if lead <= errors * own_error:
            return False
        return lead > errors * (_resampled(scores, trial) - reference).std()

    return [baseline, *filter(beats_baseline, _usable(run, trials))]


def fastest_near_best(run: Run, front: Sequence[Trial]) -> Trial:
    """Of a front, fastest first: the first within one standard error of the best, that error
    being of the difference."""
    scores, best = RunScores(run), front[-1]
    reference = _resampled(scores, best)
    for trial in front[:-1]:
        error = (reference - _resampled(scores, trial)).std()
        if (best.cv_score or 0) - (trial.cv_score or 0) <= error:
            return trial
    return best


def _usable(run: Run, trials: Sequence[Trial]) -> list[Trial]:
    limits = run.record.options
    return [t for t in trials if t.cv_score is not None and t.cost and limits.excess(t.cost) <= 1]


def _group_count(run: Run) -> int:
    return len({run.inventory[index]["group"] for index in run.development})


def _resampled(scores: RunScores, trial: Trial) -> np.ndarray:
    return resampled_scores(scores.scorer.metric, scores.behind_cv_score(trial.number), RESAMPLES)
