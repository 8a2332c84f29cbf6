"""Fronts of score against cost."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, Protocol, TypeVar

DEPTH = 0.12  # of score: nobody would choose a model that is further below the best
REACH = 1.5  # a factor on cost, beyond each end of the front


class Contender(Protocol):
    """What a standing needs to know of a trial."""

    @property
    def latency(self) -> float: ...

    @property
    def estimate(self) -> float | None: ...


T = TypeVar("T")
C = TypeVar("C", bound=Contender)


def pareto(points: Iterable[T], place: Callable[[T], tuple[float, float]]) -> list[T]:
    """The points that no other matches or beats on both counts, cheapest first. `place` gives a
    point's cost and score."""
    front, best = [], -math.inf
    for point in sorted(points, key=lambda point: (place(point)[0], -place(point)[1])):
        if (score := place(point)[1]) > best:
            front.append(point)
            best = score
    return front


def front_around(
    winner: T | None, points: Sequence[T], place: Callable[[T], tuple[float, float]]
) -> tuple[list[T], list[T]]:
    """The front with the winner on it, and the front of the points that would have pushed the
    winner off, being as cheap and as good."""
    if winner is None:
        return pareto(points, place), []
    ahead, rest = [], []
    cost, score = place(winner)
    for point in points:
        if point is not winner and place(point)[0] <= cost and place(point)[1] >= score:
            ahead.append(point)
        else:
            rest.append(point)
    return pareto(rest, place), pareto(ahead, place)


def hypervolume(places: Iterable[tuple[float, float]], floor: float, dearest: float) -> float:
    """The area that the places dominate, in score above `floor` times decades of cost."""
    area, level = 0.0, floor
    for cost, score in pareto(places, lambda place: place):
        if score > level and cost < dearest:
            area += (score - level) * math.log10(dearest / cost)
            level = score
    return area


def place(trial: Contender) -> tuple[float, float]:
    return trial.latency, trial.estimate or 0.0


class Standing(Generic[C]):
    """Where a search stands: the best smoothed score at each cost."""

    def __init__(self, trials: Iterable[C] = ()) -> None:
        self.front = pareto(trials, place)
        self.floor = place(self.front[-1])[1] - DEPTH if self.front else 0.0

    def lead(self, trial: C) -> float:
        """A trial's lead over the best that costs no more, which is negative if it is behind."""
        latency, score = place(trial)
        return score - max(
            [self.floor, *(s for cost, s in map(place, self.front) if cost <= latency)]
        )

    def gain_over(self, earlier: "Standing[C]") -> float:
        """The growth of the front's area, in score times decades of cost."""
        if not earlier.front:
            return 0.0
        dearest = REACH * max(one.front[-1].latency for one in (self, earlier))
        now, before = (
            hypervolume(map(place, one.front), self.floor, dearest) for one in (self, earlier)
        )
        return now - before

    def latency_at(self, position: float) -> float:
        """The cost at a position from 0 to 1 along the useful front, on a logarithmic scale."""
        useful = [cost for cost, score in map(place, self.front) if score >= self.floor]
        if not useful:
            return math.inf
        return useful[0] * (REACH * useful[-1] / useful[0]) ** position
