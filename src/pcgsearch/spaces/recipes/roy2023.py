"""Many features, and networks from an LSTM to Inception with squeeze and excitation."""

from pcgsearch.features.settings import Conditioning, FrontEnd
from pcgsearch.models.parameters import Params
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.spaces.spec import PipelineSpec

FRONT_END = FrontEnd(
    sample_rate=1000,
    conditioning=Conditioning(scaling="peak", low_hz=35, high_hz=480),
    frame_ms=64,
    hop_ms=32,
    fmin=35,
    fmax=480,
    features=(
        "mfcc", "mel", "chroma", "contrast", "tonnetz", "rms", "energy", "power", "zero_crossings",
        "thd", "dwt", "skewness", "kurtosis", "hilbert_huang",
    ),
)  # fmt: skip
PLACEMENTS = {
    "": "none", "-se": "standard", "-se-pre": "pre", "-se-post": "post", "-se-identity": "identity",
}  # fmt: skip
# The paper's tables 10 and 2.
PUBLISHED = {
    "lstm": {"Yaseen": 0.8067, "PhysioNet 2016": 0.8232},
    "inception-lstm": {"Yaseen": 0.9035, "PhysioNet 2016": 0.9117},
    "inception": {"Yaseen": 0.9625, "PhysioNet 2016": 0.9865},
    "inception-se": {"Yaseen": 0.9913, "PhysioNet 2016": 0.9929},
    "inception-se-pre": {"PASCAL": 0.9754},
    "inception-se-post": {"PASCAL": 0.9521},
    "inception-se-identity": {"PASCAL": 0.9437},
    "resnet": {"PASCAL": 0.9887},
    "resnet-se": {"PASCAL": 0.9913},
    "resnet-se-pre": {"PASCAL": 0.9567},
    "resnet-se-post": {"PASCAL": 0.9456},
    "resnet-se-identity": {"PASCAL": 0.9345},
}


def _networks(full: bool) -> dict[str, tuple[str, Params]]:
    def sized(paper: Params, reduced: Params) -> Params:
        training = {"epochs": 50, "learning_rate": 0.001} if full else {"steps": 400}
        return {"optimizer": "adam", "dropout": 0.25, **training, **(paper if full else reduced)}

    inception = sized({"width": 256, "stem": 2, "depth": 3, "head": 1200}, {"depth": 2})
    resnet = sized({"width": 32, "depth": 4}, {"depth": 2})
    lstm = sized({"time_steps": 92}, {"time_steps": 12})
    both = sized({"width": 256, "depth": 6, "units": 128}, {"depth": 2, "units": 32})
    networks: dict[str, tuple[str, Params]] = {
        "lstm": ("lstm", {**lstm, "width": 50, "depth": 2, "dropout": 0.35}),
        "inception-lstm": ("inception_lstm", both),
    }
    for family, params in (("inception", inception), ("resnet", resnet)):
        for suffix, squeeze in PLACEMENTS.items():
            networks[family + suffix] = (family, {**params, "squeeze": squeeze})
    return networks


def variants(full: bool) -> list[Variant]:
    rivals: dict[str, tuple[str, Params]] = {
        family: (family, {}) for family in ("svm", "knn", "bayes")
    }
    rivals["forest"] = ("forest", {"splits": "best", "trees": 100})
    return [
        Variant(
            name,
            PipelineSpec(front_end=FRONT_END, family=family, params={**params}),
            PUBLISHED.get(name, {}),
        )
        for name, (family, params) in (_networks(full) | rivals).items()
    ]


RECIPE = Recipe(
    "roy2023",
    "Inception with squeeze and excitation",
    variants,
    "inception-se",
    reduction="two modules of 32 channels, not three to six of 256, and no dense head; ResNet at "
    "8 channels; 12 LSTM steps, not 92; 400 steps, not 50 epochs",
)
