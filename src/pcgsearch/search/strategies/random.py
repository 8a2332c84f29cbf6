"""Random search: the yardstick for the others."""

from pcgsearch.results.records import Trial
from pcgsearch.search.strategies.base import Proposal, Strategy, draw
from pcgsearch.selection.pareto import Standing


class RandomSearch(Strategy):
    def propose(self, family: str, standing: Standing[Trial]) -> Proposal:
        built = self.space.build(family, lambda name, parameter: draw(parameter, self.rng))
        return Proposal(*built, "random")

    def observe(self, trial: Trial, standing: Standing[Trial]) -> None:
        pass
