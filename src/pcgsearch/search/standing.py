"""Where a search stands: the best smoothed score at each cost."""

import math
from collections.abc import Iterable

from pcgsearch.results.records import Trial
from pcgsearch.selection.pareto import hypervolume, pareto

DEPTH = 0.12  # of score: nobody would choose a model that is further below the best
REACH = 1.5  # a factor on cost, beyond each end of the front


def place(trial: Trial) -> tuple[float, float]:
    return trial.latency, trial.estimate or 0.0


class Standing:
    def __init__(self, trials: Iterable[Trial] = ()) -> None:
        self.front = pareto(trials, place)
        self.floor = place(self.front[-1])[1] - DEPTH if self.front else 0.0

    def lead(self, trial: Trial) -> float:
        """Over the best that costs no more; negative for a trial that is behind."""
        latency, score = place(trial)
        return score - max(
            [self.floor, *(s for cost, s in map(place, self.front) if cost <= latency)]
        )

    def gain_over(self, earlier: "Standing") -> float:
        """In score times decades of cost."""
        if not earlier.front:
            return 0.0
        dearest = REACH * max(one.front[-1].latency for one in (self, earlier))
        now, before = (
            hypervolume(map(place, one.front), self.floor, dearest) for one in (self, earlier)
        )
        return now - before

    def latency_at(self, position: float) -> float:
        """From 0 to 1, over the logarithm of the costs at which the front is of use."""
        useful = [cost for cost, score in map(place, self.front) if score >= self.floor]
        if not useful:
            return math.inf
        return useful[0] * (REACH * useful[-1] / useful[0]) ** position
