"""Thirteen MFCCs and a CGP-ANN evolved for accuracy."""

from pcgsearch.features.settings import FrontEnd
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.spaces.spec import PipelineSpec

FRONT_END = FrontEnd(frame_ms=25, hop_ms=10, taper="hamming", n_mels=26, statistics=("mean",))
ARITIES = (3, 4, 5)
# The paper's table 1: test accuracy by number of nodes, in the order of ARITIES.
PUBLISHED = {20: (0.96, 0.97, 0.965), 26: (0.99, 0.995, 0.99), 30: (0.955, 0.975, 0.96)}


def _spec(nodes: int, arity: int, offspring: int = 9, mutation_rate: float = 0.1) -> PipelineSpec:
    return PipelineSpec(
        front_end=FRONT_END,
        family="cgp",
        params={
            "method": "paper",
            "n_nodes": nodes,
            "columns": nodes,
            "arity": arity,
            "offspring": offspring,
            "mutation_rate": mutation_rate,
            "generations": 10_000,
        },
    )


def variants(full: bool) -> list[Variant]:
    table = [
        Variant(f"{nodes}x{arity}", _spec(nodes, arity), {"100 of PhysioNet 2016": accuracy})
        for nodes, row in PUBLISHED.items()
        for arity, accuracy in zip(ARITIES, row, strict=True)
    ]
    return [*table, Variant("26x4-1+4", _spec(26, 4, offspring=4, mutation_rate=0.05))]


RECIPE = Recipe("israr2023", "MFCCs and CGP-ANN", variants, "26x4", cheap=True)
