"""What a strategy is, and the simplest one."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pcgsearch.models.parameters import Choice, Parameter, Range, Value
from pcgsearch.results.records import Limits, Trial
from pcgsearch.selection.pareto import Standing
from pcgsearch.spaces.space import Genes, Space
from pcgsearch.spaces.spec import PipelineSpec

OVER_LIMIT_PENALTY = 0.3  # of score, for each tenfold excess


class Proposal(NamedTuple):
    spec: PipelineSpec
    genes: Genes
    origin: str  # the method that chose it


class Strategy(ABC):
    def __init__(self, space: Space, limits: Limits, seed: int) -> None:
        self.space = space
        self.limits = limits
        self.rng = np.random.default_rng(seed)

    @abstractmethod
    def propose(self, family: str, standing: Standing[Trial]) -> Proposal:
        """Proposes a pipeline. If that raises ValueError, the caller asks again."""

    @abstractmethod
    def observe(self, trial: Trial, standing: Standing[Trial]) -> None:
        """Learns from any finished trial, whoever proposed it."""


def objectives(trial: Trial, limits: Limits) -> tuple[float, float] | None:
    """The score to raise and the latency to lower. A penalty leads back within the limits."""
    if trial.estimate is None or trial.cost is None or trial.status == "failed":
        return None
    excess = limits.excess(trial.cost)
    penalty = OVER_LIMIT_PENALTY * (0.3 + math.log10(excess)) if excess > 1 else 0.0
    return trial.estimate - penalty, trial.latency


def draw(parameter: Parameter, rng: np.random.Generator) -> Value:
    if isinstance(parameter, Choice):
        return parameter.values[rng.integers(len(parameter.values))]
    if parameter.whole and not parameter.log:
        return int(rng.integers(int(parameter.low), int(parameter.high) + 1))
    return at_position(parameter, rng.random())


def position(parameter: Range, value: float) -> float:
    """Where a value lies in its range, from 0 at the low end to 1 at the high end."""
    scale = math.log if parameter.log else float
    return (scale(value) - scale(parameter.low)) / (scale(parameter.high) - scale(parameter.low))


def at_position(parameter: Range, place: float) -> float:
    low, high = parameter.low, parameter.high
    value = low * (high / low) ** place if parameter.log else low + (high - low) * place
    return min(max(round(value) if parameter.whole else float(f"{value:.3g}"), low), high)


class RandomSearch(Strategy):
    """The yardstick for the others."""

    def propose(self, family: str, standing: Standing[Trial]) -> Proposal:
        built = self.space.build(family, lambda name, parameter: draw(parameter, self.rng))
        return Proposal(*built, "random")

    def observe(self, trial: Trial, standing: Standing[Trial]) -> None:
        pass
