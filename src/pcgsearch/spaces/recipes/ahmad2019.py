"""MFCCs of systole and diastole, backward elimination, and seven classifiers."""

from pcgsearch.features.settings import Conditioning, FrontEnd
from pcgsearch.models.parameters import Params
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.spaces.spec import PipelineSpec, Selection

FRONT_END = FrontEnd(
    conditioning=Conditioning(scaling="peak", denoise=True),
    frame_ms=25,
    hop_ms=10,
    taper="hamming",
    n_mels=26,
    n_mfcc=25,  # for each of two intervals: the paper's 50
    statistics=("mean",),
    segmentation="threshold",
    intervals=("systole", "diastole"),
)
CLASSIFIERS: dict[str, tuple[str, Params]] = {
    "fine-knn": ("knn", {"variant": "fine"}),
    "medium-knn": ("knn", {"variant": "medium"}),
    "weighted-knn": ("knn", {"variant": "weighted"}),
    "linear-svm": ("svm", {"kernel": "linear", "c": 1.0}),
    "cubic-svm": ("svm", {"kernel": "cubic", "c": 1.0}),
    "quadratic-svm": ("svm", {"kernel": "quadratic", "c": 1.0}),
    "gaussian-svm": ("svm", {"kernel": "gaussian", "c": 1.0, "gamma": 1.0}),
}
# The paper's table 3: accuracy in percent by dimension, in the order of CLASSIFIERS.
PUBLISHED = {
    50: (87.6, 82.7, 85.5, 88.0, 88.3, 89.4, 89.4),
    46: (86.9, 82.0, 85.9, 88.0, 86.9, 89.0, 89.4),
    40: (87.3, 82.7, 86.9, 88.3, 86.9, 88.7, 89.8),
    36: (86.2, 82.7, 86.6, 89.0, 87.6, 88.3, 90.1),
    30: (86.2, 83.0, 86.6, 89.0, 87.6, 88.3, 90.8),
    26: (87.3, 83.7, 88.3, 87.6, 87.6, 89.0, 92.6),
    20: (84.1, 82.0, 86.2, 89.4, 87.3, 89.0, 91.2),
    15: (82.0, 80.6, 83.0, 89.4, 85.5, 87.6, 89.0),
    10: (82.3, 80.6, 85.9, 86.9, 85.5, 88.3, 86.6),
}
# Not in the paper: each shows what one of its steps costs.
DEPARTURES: dict[str, Params] = {
    "undenoised": {"conditioning": Conditioning(scaling="peak")},
    "rhythm": {"segmentation": "rhythm"},
    "undenoised-rhythm": {"conditioning": Conditioning(scaling="peak"), "segmentation": "rhythm"},
}


def _spec(front_end: FrontEnd, dimension: int, classifier: str) -> PipelineSpec:
    family, params = CLASSIFIERS[classifier]
    selection = Selection(method="backward", keep=dimension)
    return PipelineSpec(front_end=front_end, selection=selection, family=family, params={**params})


def variants(full: bool) -> list[Variant]:
    table = [
        Variant(
            f"{dimension}/{classifier}",
            _spec(FRONT_END, dimension, classifier),
            {"private": round(percent / 100, 3)},
        )
        for dimension, row in PUBLISHED.items()
        for classifier, percent in zip(CLASSIFIERS, row, strict=True)
    ]
    return table + [
        Variant(name, _spec(FRONT_END.model_copy(update=change), 26, "gaussian-svm"))
        for name, change in DEPARTURES.items()
    ]


RECIPE = Recipe(
    "ahmad2019",
    "Segmented MFCCs with KNNs and SVMs",
    variants,
    "26/gaussian-svm",
    grid="dimension",
    cheap=True,
)
