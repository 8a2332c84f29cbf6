"""Divides the search's time among families, by what each has been gaining."""

import math
from collections import defaultdict
from collections.abc import Sequence

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Trial

FLOOR = 0.08  # no family is ever starved outright
MEMORY = 0.9  # how much of a family's past gain is left after each of its trials
# These get a trial for every so many seconds of all workers' time, however they have scored.
# Untuned, they say little about what they could do.
TUNED_FAMILIES, SECONDS_PER_TRIAL = ("cnn", "lstm", "inception"), 100.0
MOST_OWED = 0.15  # of all the time, for each of them: where they are slow, the rest still get some


class TimeAllocator:
    def __init__(self, families: Sequence[str]) -> None:
        self._families = list(families)
        self._spent: dict[str, float] = defaultdict(float)
        self._trials: dict[str, int] = defaultdict(int)
        self._running: dict[str, int] = defaultdict(int)
        self._gain: dict[str, float] = defaultdict(float)
        self._recent_seconds: dict[str, float] = defaultdict(float)
        self._best: dict[str, float] = {}
        self._quickest_full: dict[str, float] = {}
        self._error = 0.02  # of the best score

    def begin(self, family: str) -> None:
        self._running[family] += 1

    def observe(self, trial: Trial, score: float | None, gain: float) -> None:
        """`gain` is the hypervolume that the trial added to the front."""
        family, seconds = trial.family, sum(trial.seconds.values())
        self._running[family] = max(self._running[family] - 1, 0)
        self._spent[family] += max(seconds, 0.1)
        self._trials[family] += 1
        self._gain[family] = MEMORY * self._gain[family] + gain
        self._recent_seconds[family] = MEMORY * self._recent_seconds[family] + seconds
        if score is not None:
            if trial.cv_error and score >= max(self._best.values(), default=-math.inf):
                self._error = max(trial.cv_error, 0.01)
            self._best[family] = max(self._best.get(family, -math.inf), score)
        if trial.status == "completed":
            self._quickest_full[family] = min(self._quickest_full.get(family, math.inf), seconds)

    def in_turn(self, seconds_left: float) -> list[str]:
        """Families that still have time to finish a trial, the one most owed first."""
        top = max(self._best.values(), default=0.0)
        rates = {f: self._gain[f] / (self._recent_seconds[f] + 1) for f in self._families}
        total_rate = sum(rates.values()) or 1.0

        def served(family: str) -> float:
            # Being near the best score promises more; so does having moved the front lately.
            behind = top - self._best.get(family, top - self._error)
            merit = FLOOR + math.exp(-behind / self._error) + rates[family] / total_rate
            typical = self._typical(family)
            seconds = self._spent[family] + (self._running[family] + 0.5) * typical
            return seconds / ((FAMILIES[family].share or 1.0) * merit)

        total = sum(self._spent.values())

        def overdue(family: str) -> bool:
            owed = self._trials[family] + self._running[family] < total // SECONDS_PER_TRIAL
            return family in TUNED_FAMILIES and owed and self._spent[family] < MOST_OWED * total

        in_time = (family for family in self._families if self._needs(family) < seconds_left)
        return sorted(in_time, key=lambda family: (not overdue(family), served(family)))

    def _typical(self, family: str) -> float:
        if self._trials[family]:
            return self._spent[family] / self._trials[family]
        return self._needs(family) or 1.0

    def _needs(self, family: str) -> float:
        """Seconds for a whole trial, from the family's own record or that of its kind."""
        if family in self._quickest_full:
            return self._quickest_full[family]
        network = FAMILIES[family].reads != "vector"
        alike = [
            seconds
            for name, seconds in self._quickest_full.items()
            if (FAMILIES[name].reads != "vector") == network
        ]
        return min(alike, default=0.0) if network else max(alike, default=0.0)
