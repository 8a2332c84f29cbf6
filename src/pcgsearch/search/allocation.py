"""Divides the search's time among families, by how likely each is to move the front."""

import math
from collections import defaultdict
from collections.abc import Sequence

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Trial
from pcgsearch.selection.pareto import Standing

FLOOR = 0.05  # no family is ever starved outright
MEMORY = 0.9  # how much of a family's past gain is left after each of its trials
NEAR = 0.02  # of score: so far behind the front, a family's claim falls to about a third


class TimeAllocator:
    def __init__(self, families: Sequence[str]) -> None:
        self._families = list(families)
        self._spent: dict[str, float] = defaultdict(float)
        self._trials: dict[str, int] = defaultdict(int)
        self._running: dict[str, int] = defaultdict(int)
        self._gain: dict[str, float] = defaultdict(float)
        self._recent_seconds: dict[str, float] = defaultdict(float)
        self._own: dict[str, Standing[Trial]] = defaultdict(Standing)
        self._quickest_full: dict[str, float] = {}

    def begin(self, family: str) -> None:
        self._running[family] += 1

    def observe(self, trial: Trial, gain: float, eligible: bool) -> None:
        """`gain` is what the trial added to the front, and `eligible` that it met the limits."""
        family, seconds = trial.family, sum(trial.seconds.values())
        self._running[family] = max(self._running[family] - 1, 0)
        self._spent[family] += max(seconds, 0.1)
        self._trials[family] += 1
        self._gain[family] = MEMORY * self._gain[family] + gain
        self._recent_seconds[family] = MEMORY * self._recent_seconds[family] + seconds
        if eligible:
            self._own[family] = Standing([*self._own[family].front, trial])
        if trial.status == "completed":
            self._quickest_full[family] = min(self._quickest_full.get(family, math.inf), seconds)

    def in_turn(self, standing: Standing[Trial], seconds_left: float) -> list[str]:
        """Families that still have time to finish a trial, the one most owed first."""
        rates = {f: self._gain[f] / (self._recent_seconds[f] + 1) for f in self._families}
        total_rate = sum(rates.values()) or 1.0

        def served(family: str) -> float:
            # Being near the front, at any cost, promises more; so does having moved it lately.
            lead = max(map(standing.lead, self._own[family].front), default=-2 * NEAR)
            merit = FLOOR + math.exp(min(lead, 0) / NEAR) + rates[family] / total_rate
            seconds = self._spent[family] + (self._running[family] + 0.5) * self._typical(family)
            return seconds / ((FAMILIES[family].share or 1.0) * merit)

        return sorted((f for f in self._families if self._needs(f) < seconds_left), key=served)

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
