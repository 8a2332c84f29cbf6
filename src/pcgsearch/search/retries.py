"""The trials that a resumed search runs again: those that circumstances stopped."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from pcgsearch.evaluation.cross_validation import OUT_OF_TIME, OVER_LIMITS
from pcgsearch.results.records import Limits, Trial
from pcgsearch.search.running import LOST_WORKER
from pcgsearch.spaces.space import Space

MOST_ATTEMPTS = 3  # a candidate may itself be what kills its worker, or outlasts any budget
CANDIDATE = ("spec", "genes", "recipe", "origin", "default")  # the fields that are not results


def trials_to_retry(history: Sequence[Trial], space: Space, limits: Limits) -> list[Trial]:
    """The most promising first."""
    attempts: dict[str, list[Trial]] = defaultdict(list)
    for trial in history:
        attempts[trial.key].append(trial)
    due = [tries[-1] for tries in attempts.values() if _deserves_another(tries, limits)]
    return [
        Trial(**{name: getattr(trial, name) for name in CANDIDATE}, retry=True)
        for trial in sorted(due, key=lambda trial: -(trial.estimate or 0))
        if _in_space(trial, space)
    ]


def _deserves_another(attempts: Sequence[Trial], limits: Limits) -> bool:
    last = attempts[-1]
    code = last.reason.code if last.reason else None
    if code == OVER_LIMITS:
        return last.cost is None or limits.excess(last.cost) <= 1
    return code in (LOST_WORKER, OUT_OF_TIME.code) and len(attempts) < MOST_ATTEMPTS


def _in_space(trial: Trial, space: Space) -> bool:
    """The families and the config may have changed since."""
    if trial.family not in space.families:
        return False
    if trial.recipe:
        return space.has_default_stages
    with suppress(ValueError):
        return space.replay(trial.family, trial.genes)[0] == trial.spec
    return False
