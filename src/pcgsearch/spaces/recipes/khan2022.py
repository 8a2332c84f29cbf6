"""Five spectral descriptors, MRMR, and five shapes of ReLU network."""

from pcgsearch.features.settings import Conditioning, FrontEnd
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.spaces.spec import PipelineSpec, Selection

FRONT_END = FrontEnd(
    conditioning=Conditioning(scaling="minmax", gate=0.01, high_hz=250),
    frame_ms=500,
    hop_ms=400,
    taper="hamming",
    features=("spectral",),
    statistics=("mean",),
    transform="fft",
)
SHAPES = {
    "narrow": "10",
    "medium": "25",
    "wide": "100",
    "bilayered": "10-10",
    "trilayered": "10-10-10",
}


def _spec(shape: str, selection: Selection) -> PipelineSpec:
    return PipelineSpec(
        front_end=FRONT_END,
        selection=selection,
        family="ann",
        params={"shape": shape, "l2": 1e-4, "learning_rate": 0.01, "steps": 2000},
    )


def variants(full: bool) -> list[Variant]:
    mrmr = Selection(method="mrmr", threshold=0.005)
    table = [
        Variant(name, _spec(shape, mrmr), {"private": 0.999}) for name, shape in SHAPES.items()
    ]
    # Not in the paper: it shows what the threshold costs.
    return [*table, Variant("wide-unselected", _spec(SHAPES["wide"], Selection()))]


RECIPE = Recipe("khan2022", "Spectral descriptors and ANNs", variants, "wide", cheap=True)
