"""A 1-D CNN on the waveform and a residual CNN on a spectrogram, with and without added noise."""

from pcgsearch.features.augmentation import Augmentation
from pcgsearch.features.settings import Conditioning, FrontEnd
from pcgsearch.models.parameters import Params
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.spaces.spec import PipelineSpec

NOISE = Augmentation(copies=1, noise_snr_db=20, gain_db=0, shift=False)
PUBLISHED = {"1d": (0.937, 0.9695), "2d": (0.951, 0.9785)}  # on Yaseen: plain, then augmented


def _networks(full: bool) -> dict[str, tuple[str, Params]]:
    if full:
        training = {"epochs": 500, "early_stopping": True, "learning_rate": 0.001}
        waveform, image = {"stride": 32, "width": 64}, {"width": 32}
    else:
        training = {"steps": 600, "learning_rate": 0.006}
        waveform, image = {"stride": 4, "width": 24}, {"width": 8}
    shared = {"optimizer": "adam", "depth": 4, **training}
    return {"1d": ("wavecnn", shared | waveform), "2d": ("resnet", shared | image)}


def variants(full: bool) -> list[Variant]:
    front_end = FrontEnd(
        sample_rate=8000 if full else 1000,
        window_s=2.5,
        conditioning=Conditioning(scaling="peak", low_hz=20, high_hz=150),
        frame_ms=256 if full else 128,
        hop_ms=18.75 if full else 20,  # 120 frames
        fmax=None if full else 250,
        features=("spectrogram",),
        transform="fft",
    )
    return [
        Variant(
            name + suffix,
            PipelineSpec(front_end=front_end, augmentation=added, family=family, params={**params}),
            {"Yaseen": accuracy},
        )
        for name, (family, params) in _networks(full).items()
        for suffix, added, accuracy in zip(
            ("", "-augmented"), (Augmentation(), NOISE), PUBLISHED[name], strict=True
        )
    ]


RECIPE = Recipe(
    "joshi2022",
    "CNNs on the waveform and the spectrogram",
    variants,
    "2d-augmented",
    reduction="1 kHz, not 8; a 33-bin spectrogram, not 1,025; narrower networks; 600 steps, not "
    "500 epochs",
)
