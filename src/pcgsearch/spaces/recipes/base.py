"""What a recipe is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pcgsearch.spaces.spec import PipelineSpec


@dataclass(frozen=True)
class Variant:
    name: str  # "row/column" where the recipe has a grid
    spec: PipelineSpec
    published: Mapping[str, float] = field(default_factory=dict)  # accuracy, by the data it was on


@dataclass(frozen=True)
class Recipe:
    name: str
    title: str
    variants: Callable[[bool], list[Variant]]  # given whether to use the paper's full size
    headline: str  # the variant that the paper puts forward
    reduction: str | None = None  # how it falls short of the paper unless at full size
    grid: str | None = None  # what the rows of its table are, if it has one
    cheap: bool = False  # whether every search tries the headline

    def label(self, variant: str) -> str:
        return f"{self.name} {variant}"
