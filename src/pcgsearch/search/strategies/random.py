"""Random search: the yardstick for the others."""

from pcgsearch.results.records import Trial
from pcgsearch.search.strategies.base import Strategy, draw
from pcgsearch.spaces.space import Genes
from pcgsearch.spaces.spec import PipelineSpec


class RandomSearch(Strategy):
    def propose(self, family: str) -> tuple[PipelineSpec, Genes]:
        return self.space.build(family, lambda name, parameter: draw(parameter, self.rng))

    def observe(self, trial: Trial) -> None:
        pass
