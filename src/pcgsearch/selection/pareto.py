"""Fronts of score against cost."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def pareto(points: Iterable[T], place: Callable[[T], tuple[float, float]]) -> list[T]:
    """Those that no other matches or beats on both counts, cheapest first. `place` gives a
    point's cost and score."""
    front, best = [], -math.inf
    for point in sorted(points, key=lambda point: (place(point)[0], -place(point)[1])):
        if (score := place(point)[1]) > best:
            front.append(point)
            best = score
    return front


def hypervolume(places: Iterable[tuple[float, float]], floor: float, dearest: float) -> float:
    """The area that they dominate, in score above `floor` times decades of cost."""
    area, level = 0.0, floor
    for cost, score in pareto(places, lambda place: place):
        if score > level and cost < dearest:
            area += (score - level) * math.log10(dearest / cost)
            level = score
    return area
