"""On small data, the pretrained model that a rival must beat by more than luck explains."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores

# By winner rule. Below this, the best of many trials owes much of its lead to luck.
FEW_GROUPS = {"best": 100, "fastest": 200}
# The chance that the first rival passes by luck. The n-th gets 1 / n of it: 0.13 for 300 in all.
LUCK = 0.02


def is_pretrained_starter(trial: Trial) -> bool:
    return trial.origin == "starter" and trial.spec.uses_encoder


def baseline_of(run: Run, trials: Sequence[Trial]) -> Trial | None:
    """The first starter on the pretrained encoder, if the data is small."""
    starters = [t for t in usable(run, trials) if is_pretrained_starter(t) and t.family in FAMILIES]
    if not starters or group_count(run) >= FEW_GROUPS[run.record.options.winner]:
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
    own_error = math.sqrt(share * (1 - share) / group_count(run))

    def beats_baseline(trial: Trial) -> bool:
        lead = (trial.cv_score or 0) - (baseline.cv_score or 0)
        errors = NormalDist().inv_cdf(1 - LUCK / max(trial.number, 1))
        if lead <= errors * own_error:
            return False
        both = (scores.behind_cv_score(one.number) for one in (trial, baseline))
        return lead > errors * scores.error_of_difference(*both)

    return [baseline, *filter(beats_baseline, usable(run, trials))]


def usable(run: Run, trials: Sequence[Trial]) -> list[Trial]:
    limits = run.record.options
    return [t for t in trials if t.cv_score is not None and t.cost and limits.excess(t.cost) <= 1]


def group_count(run: Run) -> int:
    return len({run.inventory[index]["group"] for index in run.development})
