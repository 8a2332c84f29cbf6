"""Pipelines known to do well on heart sounds, which a search tries before its own ideas."""

from contextlib import suppress
from typing import NamedTuple

from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import InputKind
from pcgsearch.models.parameters import Params
from pcgsearch.models.registry import FAMILIES
from pcgsearch.spaces.recipes import RECIPES
from pcgsearch.spaces.space import Genes, Space
from pcgsearch.spaces.spec import PipelineSpec

RICH: Genes = {f"statistic_{name}": True for name in ("delta", "slow_delta", "skew", "peak")}
MEL: Genes = RICH | {"vector_feature": "mel"}
COARSE: Genes = {"frame_ms": 64.0}  # half the frames train twice as fast, and score the same
LEAN: Genes = {"sample_rate": 1000, "overlap": 0.0, "n_mels": 8, "vector_feature": "mel"}

# Changes to the defaults of the space. The mean spectrum tells of the heart in some data sets and
# of the stethoscope in others, so each kind starts both with it and without.
FRONT_ENDS: dict[InputKind, tuple[Genes, ...]] = {
    "vector": (MEL, RICH, LEAN, MEL | {"statistic_mean": False, "scaling": "peak"}),
    "frames": (COARSE, COARSE | {"center": False}),
    "waveform": ({"scaling": "peak"},),
}

# Further starters for the family that most often wins. The last is for the widened space.
LARGER_CNNS: tuple[Genes, ...] = (
    {"n_mels": 24, "cnn.steps": 800},
    {"n_mels": 24, "cnn.steps": 1200, "cnn.width": 48, "cnn.depth": 4},
    {"n_mels": 32, "cnn.steps": 2000, "cnn.width": 64, "cnn.depth": 4, "cnn.dropout": 0.35},
)

# A microcontroller's RAM holds a window's frames, so in C these come first.
FEW_FRAMES: dict[InputKind, tuple[Genes, ...]] = {
    "vector": (MEL | COARSE, RICH | COARSE),
    "frames": (COARSE, COARSE | {"sample_rate": 1000, "overlap": 0.0, "cnn.width": 16}),
}

# The encoder has many columns and is meant for few patients, so models on it start well restrained.
ENCODER_PARAMS: dict[str, Genes] = {"logistic": {"c": 0.03}, "svm": {"kernel": "linear", "c": 0.3}}
BESIDE_MFCC: Genes = {"extra_features": 1, "extra_feature_0": "mfcc"}


class Starter(NamedTuple):
    spec: PipelineSpec
    genes: Genes
    recipe: str | None = None


def starters(space: Space, family: str) -> list[Starter]:
    reads = FAMILIES[family].reads
    first = FEW_FRAMES.get(reads, ()) if space.target == "c" else ()
    plain = [
        front_end | _of_family(family, params)
        for front_end in (*first, *FRONT_ENDS[reads])
        for params in FAMILIES[family].starters
    ]
    for genes in LARGER_CNNS if family == "cnn" else ():
        if all(space.parameters[name].searches(value) for name, value in genes.items()):
            plain.append(COARSE | genes)
    encoded = _with_encoder(space, family)
    found = []
    for genes in encoded[:1] + plain[:1] + encoded[1:] + plain[1:]:
        with suppress(ValueError):  # the user's config rules it out
            found.append(Starter(*space.replay(family, genes)))
    return found + _recipes(space, family)


def _of_family(family: str, params: Params) -> Genes:
    return {f"{family}.{name}": value for name, value in params.items()}


def _with_encoder(space: Space, family: str) -> list[Genes]:
    """The best encoder that the space has: alone, then beside MFCCs. Then any smaller one."""
    names = [name for name in FEATURES if name in space.features and FEATURES[name].standalone]
    if not names or FAMILIES[family].reads != "vector":
        return []
    params = _of_family(family, ENCODER_PARAMS.get(family, {}))
    best, *smaller = ({"vector_feature": name} | params for name in names)
    return [best, best | BESIDE_MFCC, *smaller * (family == "logistic")]


def _recipes(space: Space, family: str) -> list[Starter]:
    """The papers' cheap pipelines, as yardsticks. A space that the user shaped may exclude them."""
    if not space.has_default_stages:
        return []
    return [
        Starter(variant.spec, {}, recipe.label(variant.name))
        for recipe in RECIPES.values()
        if recipe.cheap
        for variant in recipe.variants(False)
        if variant.name == recipe.headline
        and variant.spec.family == family
        and not variant.spec.unsupported_reason(space.target)
    ]
