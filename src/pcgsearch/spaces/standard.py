"""Two pipelines that do well without any tuning, and whose mistakes differ."""

from pcgsearch.features.augmentation import Augmentation
from pcgsearch.features.encoder_bands import WINDOW_S
from pcgsearch.features.encoder_network import RATE
from pcgsearch.features.settings import SCALED_FLOOR, Conditioning, FrontEnd
from pcgsearch.models.parameters import Value
from pcgsearch.spaces.spec import PipelineSpec

ON_ENCODER = PipelineSpec(
    front_end=FrontEnd(sample_rate=RATE, window_s=WINDOW_S, features=("encoder",)),
    family="logistic",
    params={"c": 0.03},
)
STANDARD_CNN = PipelineSpec(
    front_end=FrontEnd(
        sample_rate=RATE,
        window_s=WINDOW_S,
        conditioning=Conditioning(scaling="band", floor=SCALED_FLOOR),
        frame_ms=64,
        hop_ms=32,
        fmin=25,
        fmax=880,
        n_mels=24,
        features=("mel",),
        center=True,
    ),
    augmentation=Augmentation(stethoscope=True),
    family="cnn",
    params={"width": 24, "steps": 800},
)
TEACHERS = {"encoder": (ON_ENCODER,), "cnn": (STANDARD_CNN,), "both": (ON_ENCODER, STANDARD_CNN)}
# The same two, as changes to the defaults of the search space, and trained with faults.
DEFAULT_GENES: dict[str, dict[str, Value]] = {
    "logistic": {"vector_feature": "encoder", "logistic.c": 0.03, "faults": True},
    "cnn": {
        "frame_ms": 64.0,
        "n_mels": 24,
        "stethoscope": True,
        "cnn.width": 24,
        "cnn.steps": 800,
        "faults": True,
    },
}
