"""The pipelines that the portfolio is chosen from. They are fixed before any is scored."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle, product

import numpy as np

from pcgsearch.features.encoder_network import TINY
from pcgsearch.models.parameters import Value
from pcgsearch.models.registry import FAMILIES, default_families
from pcgsearch.search.strategies.base import draw
from pcgsearch.spaces.config import SpaceConfig
from pcgsearch.spaces.space import Genes, Space
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.spaces.standard import DEFAULT_GENES

# Every combination is tried: at the cheap end, a small step in cost is a large one in score.
LEAN: dict[str, tuple[Value, ...]] = {
    "sample_rate": (500, 1000),
    "frame_ms": (64.0, 32.0),
    "n_mels": (4, 6),
    "cnn.width": (8, 12, 16),
    "overlap": (0.0,),
    "stethoscope": (True,),
    "cnn.kernel": (3,),
    "cnn.steps": (3000,),
    "cnn.dropout": (0.0,),
    "cnn.learning_rate": (0.01,),
}
LEAN_VARIANTS: tuple[Genes, ...] = (
    {},
    {"faults": True},
    {"faults": True, "center": False},
    {"faults": True, "center": False, "teacher": "encoder"},
    {"faults": True, "cnn.depth": 4},
    {"faults": True, "cnn.kernel": 5, "cnn.steps": 1200, "cnn.learning_rate": 0.02},
)
COPIED: Genes = {"optional_steps": True, "augment_copies": 1, "stethoscope": True}
# Each is tried on both tiny encoders. Their outputs are few, so all of these train quickly.
ON_TINY: tuple[tuple[str, Genes], ...] = (
    ("logistic", {"logistic.c": 0.03, "faults": True}),
    ("logistic", {"logistic.c": 0.1, "faults": True}),
    ("logistic", {"logistic.c": 0.5, "faults": True}),
    ("logistic", {"logistic.c": 0.1}),
    ("logistic", {"logistic.c": 0.1, "selection": "mrmr", "keep": 12}),
    ("logistic", {"logistic.c": 0.1, "faults": True, **COPIED}),
    ("logistic", {"logistic.c": 0.5, "faults": True, **COPIED}),
    ("svm", {}),
    ("ann", {}),
    ("ann", {"ann.shape": "25", "faults": True, **COPIED}),
    ("cgp", {}),
    ("cgp", {"faults": True, **COPIED}),
    ("cgp", {"selection": "mrmr", "keep": 12}),
    ("finetune", {"finetune.steps": 120, "finetune.learning_rate": 1e-3}),
    ("finetune", {"finetune.steps": 120, "finetune.learning_rate": 3e-3}),
    ("finetune", {"finetune.steps": 300, "finetune.learning_rate": 3e-3}),
)
# From a small pipeline's to a large one's. Each is drawn near the pipeline's own size, since a
# wide network gains little from a lean front end, nor a narrow one from a rich front end.
BY_SIZE: dict[str, tuple[Value, ...]] = {
    "sample_rate": (500, 1000, 1000, 2000, 2000),
    "overlap": (0.0, 0.0, 0.0, 0.5),
    "n_mels": (6, 8, 8, 12, 16, 24),
    "cnn.width": (6, 8, 8, 12, 16, 24, 32),
    "cnn.steps": (3000, 2500, 2000, 1500, 1000, 800),
    "cnn.kernel": (3, 3, 5, 5),
    "vector_feature": ("mel", "mel", "mfcc", "encoder_tiny_1000", "encoder_small", "encoder"),
}
SCATTER = 0.2  # of the range of sizes
# A value that is repeated is the likelier.
AT_RANDOM: dict[str, tuple[Value, ...]] = {
    "fmax": (2000.0, 2000.0, 2000.0, 500.0, 250.0),
    "frame_ms": (32.0, 64.0, 64.0),
    "center": (True, True, False),
    "stethoscope": (True, True, True, False),
    "faults": (True, True, False),
    "teacher": ("none",) * 7 + ("encoder", "encoder", "both"),
    "cnn.depth": (3, 3, 4),
    "cnn.separable": (False, False, True),
    "cnn.dropout": (0.0, 0.1),
    "cnn.learning_rate": (0.01, 0.02),
    "selection": ("none", "none", "mrmr"),
    **{f"statistic_{name}": (False, True) for name in ("delta", "slow_delta", "skew", "peak")},
    "statistic_mean": (True, True, False),
}
TURNS = ("cnn", "cnn", "logistic", "cnn", "cnn", "ann", "cnn", "cnn", "svm", "cnn", "cnn", "cgp")


def candidates() -> Iterator[tuple[PipelineSpec, Genes]]:
    """Endless, and always the same: the default, each family's own start, the tiny encoders,
    lean CNNs, and draws."""
    space = Space(SpaceConfig(), "c")
    yield from (space.replay(family, genes) for family, genes in DEFAULT_GENES.items())
    for family in default_families():
        for params in FAMILIES[family].starters:
            own = {f"{family}.{name}": value for name, value in params.items()}
            yield space.replay(family, own | {"frame_ms": 64.0, "stethoscope": True})
    for encoder, (family, genes) in product(TINY, ON_TINY):
        on_it: Genes = {"vector_feature": encoder, "finetune.encoder": encoder}
        yield space.replay(family, genes | on_it)
    for variant, values in product(LEAN_VARIANTS, product(*LEAN.values())):
        yield space.replay("cnn", dict(zip(LEAN, values, strict=True)) | variant)
    for number, family in zip(count(), cycle(TURNS)):
        with suppress(ValueError):
            yield space.replay(family, _drawn(space, family, np.random.default_rng(number)))


def _drawn(space: Space, family: str, rng: np.random.Generator) -> Genes:
    size, genes = rng.random(), {}
    for name, values in BY_SIZE.items():
        place = np.clip(rng.normal(size, SCATTER), 0, 0.999)
        genes[name] = values[int(place * len(values))]
    genes |= {name: values[rng.integers(len(values))] for name, values in AT_RANDOM.items()}
    for name in FAMILIES[family].parameters if family != "cnn" else ():
        genes[f"{family}.{name}"] = draw(space.parameters[f"{family}.{name}"], rng)
    return genes
