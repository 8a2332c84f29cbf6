"""Steady-state NSGA-II on the genes of pipeline specs, with DEAP's selection and crossover."""

import math
from collections import defaultdict

from deap import base, tools

from pcgsearch.models.parameters import Choice, Parameter, Value
from pcgsearch.models.registry import FAMILIES
from pcgsearch.process import global_seed
from pcgsearch.results.records import Limits, Trial
from pcgsearch.search.strategies.base import (
    Proposal,
    Strategy,
    at_position,
    draw,
    objectives,
    position,
)
from pcgsearch.search.strategies.tpe import NetworkTuner
from pcgsearch.selection.pareto import Standing
from pcgsearch.spaces.space import Genes, Space

POPULATION = 16  # of each family, and of all families together
CROSSOVER_RATE = 0.35
MEAN_MUTATIONS = 2.0
ELITE_RATE = 0.7  # how often a parent is the best at some cost, and not a tournament's winner
STEP = 0.25  # of a number's range
TUNING_RATE = 0.4  # of a network's proposals
TUNED = 3  # of its settings at a time: all at once would lose what the parent had
EVERYONE = ""


class _Fitness(base.Fitness):
    weights = (1.0, -1.0)


class _Individual:
    def __init__(self, genes: Genes, score: float, latency: float) -> None:
        self.genes = genes
        self.score, self.latency = score, latency
        self.fitness = _Fitness((score, math.log(latency)))


class Evolution(Strategy):
    """Each family has its own population, or quick learners would crowd out the rest. A mate
    comes from any family, and so a good front end or feature subset spreads between them.

    Networks get few trials, so Optuna, which learns from all of them, also chooses their settings.
    """

    def __init__(self, space: Space, limits: Limits, seed: int) -> None:
        super().__init__(space, limits, seed)
        self._populations: dict[str, list[_Individual]] = defaultdict(list)
        self._tuner = NetworkTuner(space, seed)

    def observe(self, trial: Trial, standing: Standing[Trial]) -> None:
        values = objectives(trial, self.limits)
        if values is None or not trial.genes:
            return
        if trial.spec.model_family.reads != "vector":
            penalty = (trial.estimate or 0) - values[0]
            self._tuner.observe(trial, standing.lead(trial) - penalty)
        individual = _Individual(trial.genes, *values)
        for name in (trial.family, EVERYONE):
            everyone = [*self._populations[name], individual]
            # It returns the fronts in order, best first, which the tournaments rely on.
            self._populations[name] = tools.selNSGA2(everyone, min(POPULATION, len(everyone)))

    def propose(self, family: str, standing: Standing[Trial]) -> Proposal:
        latency = standing.latency_at(self.rng.random())
        genes = self._parent(family, latency)
        if FAMILIES[family].reads != "vector" and self.rng.random() < TUNING_RATE:
            names = self._some(list(self._tuner.searched(family)), TUNED)
            tuned = self._tuner.suggest(family, names)
            return Proposal(*self.space.replay(family, genes | tuned), "tpe")
        crossed = self.rng.random() < CROSSOVER_RATE
        if crossed:
            genes = self._cross(genes, self._parent(EVERYONE, latency))
        active = list(self.space.replay(family, genes)[1])
        mutated = self._some(active, self.rng.geometric(1 / MEAN_MUTATIONS) - crossed)

        def choose(name: str, parameter: Parameter) -> Value:
            if name not in active:  # a branch that a mutation has just opened
                inherited = parameter.searches(genes.get(name))
                return genes[name] if inherited else draw(parameter, self.rng)
            value = genes[name] if parameter.searches(genes.get(name)) else parameter.default
            return self._mutate(parameter, value) if name in mutated else value

        return Proposal(*self.space.build(family, choose), "evolve")

    def _some(self, names: list[str], count: int) -> list[str]:
        return [names[index] for index in self.rng.permutation(len(names))[:count]]

    def _parent(self, name: str, latency: float) -> Genes:
        population = self._populations[name]
        if not population:
            return {}
        if self.rng.random() < ELITE_RATE:
            return min(population, key=lambda one: (max(one.latency, latency), -one.score)).genes
        return population[self.rng.integers(len(population), size=3).min()].genes

    def _cross(self, genes: Genes, mate: Genes) -> Genes:
        shared = [name for name in genes if name in mate]
        with global_seed(int(self.rng.integers(2**31))):
            child, _ = tools.cxUniform([genes[n] for n in shared], [mate[n] for n in shared], 0.5)
        return mate | genes | dict(zip(shared, child, strict=True))

    def _mutate(self, parameter: Parameter, value: Value) -> Value:
        if isinstance(parameter, Choice):
            others = [other for other in parameter.values if other != value]
            if not isinstance(value, str):  # numbers move to a neighbour
                ordered = sorted(parameter.values)
                others = [v for v in others if abs(ordered.index(v) - ordered.index(value)) == 1]
            return draw(parameter.among(tuple(others)), self.rng)
        step = self.rng.normal(0, STEP)
        if parameter.whole and not parameter.log:  # far enough to reach the next whole number
            step = math.copysign(max(abs(step), 1 / (parameter.high - parameter.low)), step)
        place = abs(position(parameter, float(value)) + step)
        return at_position(parameter, place if place <= 1 else 2 - place)
