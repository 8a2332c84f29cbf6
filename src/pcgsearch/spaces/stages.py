"""What can be searched before the model: one table of parameters, and a function with branches."""

from collections.abc import Callable, Sequence
from typing import Any

from pcgsearch.features.augmentation import Augmentation
from pcgsearch.features.encoder import encoder_input
from pcgsearch.features.encoder_network import SIZES
from pcgsearch.features.settings import LOWEST_HZ, SCALED_FLOOR, Conditioning, FrontEnd, InputKind
from pcgsearch.models.parameters import Choice, Parameter, Range
from pcgsearch.runtime.signal.band_power import HIGHEST_SHARE
from pcgsearch.spaces.spec import Selection
from pcgsearch.spaces.standard import TEACHERS

Pick = Callable[[str], Any]

# Steps that cost time and seldom pay are behind one switch, so that a sampler can learn to leave
# them all off at once. One that a config file sets is searched whatever the switch says.
OPTIONAL_STEPS = ("optional_steps", True)
MAX_EXTRA_FEATURES = 16

STAGES: dict[str, Parameter] = {
    "sample_rate": Choice(2000, (500, 1000, 2000, 4000), limits=(250, 48_000)),
    "window_s": Choice(3.0, (2.0, 3.0, 5.0), limits=(0.25, 60)),
    "fmin": Choice(25.0, (0.0, 25.0), limits=(0, 20_000)),
    "fmax": Choice(2000.0, (250.0, 500.0, 1000.0, 2000.0), limits=(20, 24_000)),
    # Without it, the answer would depend on the stethoscope's gain.
    "scaling": Choice("band", ("band",), extra=("none", "peak", "minmax")),
    "optional_steps": Choice(False, (False, True)),
    "gate": Choice(0.0, (0.0, 0.01), limits=(0, 0.99), when=OPTIONAL_STEPS),
    "filter": Choice("none", ("none", "lowpass", "bandpass"), when=OPTIONAL_STEPS),
    "denoise": Choice(False, (False, True), when=OPTIONAL_STEPS),
    "augment_copies": Choice(0, (0, 1), limits=(0, 100), when=OPTIONAL_STEPS),
    "stethoscope": Choice(False, (False, True)),
    "faults": Choice(False, (False, True)),
    "teacher": Choice("none", ("none", *TEACHERS)),
    "noise_snr_db": Choice(20.0, (10.0, 20.0, 30.0), limits=(-40, 200)),
    "gain_db": Choice(6.0, (6.0,), limits=(0, 60)),
    "shift": Choice(True, (True,), extra=(False,)),
    "frame_ms": Choice(32.0, (16.0, 32.0, 64.0), limits=(2, 2000)),
    "overlap": Choice(0.5, (0.0, 0.5), limits=(0, 0.95)),
    "taper": Choice("hann", ("hann",), extra=("hamming",)),
    "transform": Choice("matrix", ("matrix", "fft"), when=OPTIONAL_STEPS),
    "extra_features": Range(0, 0, 2, limits=(0, MAX_EXTRA_FEATURES)),
    "n_mels": Choice(16, (4, 6, 8, 12, 16, 24), limits=(2, 256)),
    "n_mfcc": Choice(13, (6, 13, 20), limits=(1, 256)),
    "center": Choice(True, (False, True)),
    "segmentation": Choice("none", ("none", "threshold", "rhythm")),
    "selection": Choice("none", ("none", "mrmr", "backward")),
    "mrmr_threshold": Range(0.005, 0.001, 0.05, log=True, limits=(1e-9, 100)),
    "keep": Range(26, 4, 64, log=True, limits=(1, 10_000)),
}


def front_end(
    pick: Pick, kind: InputKind, statistics: Sequence[str], extras_asked_for: bool
) -> FrontEnd:
    encoder = pick("vector_feature") if kind == "vector" else None
    if encoder in SIZES:
        fields = encoder_input(str(encoder))
        if not pick("extra_features"):
            return FrontEnd(**fields, features=(str(encoder),))
    else:
        fields = {name: pick(name) for name in ("sample_rate", "window_s")}
    rate, optional_steps = fields["sample_rate"], pick("optional_steps")
    fields["conditioning"] = _conditioning(pick, rate, gated=kind == "vector")
    if kind == "waveform":
        return FrontEnd(**fields)
    extras = pick("extra_features") if kind == "vector" or optional_steps or extras_asked_for else 0
    names = [pick(f"{kind}_feature"), *(pick(f"extra_feature_{i}") for i in range(extras))]
    fields |= {name: pick(name) for name in ("fmin", "frame_ms", "taper", "transform")}
    fields["features"] = tuple(sorted(set(names)))
    fields["fmax"] = min(pick("fmax"), HIGHEST_SHARE * rate)
    fields["hop_ms"] = pick("frame_ms") * (1 - pick("overlap"))
    if {"mel", "mfcc"} & set(names):
        fields["n_mels"] = pick("n_mels")
    if "mfcc" in names:
        fields["n_mfcc"] = min(pick("n_mfcc"), pick("n_mels"))
    if kind == "frames":
        return FrontEnd(**fields, center=pick("center"))
    chosen = [name for name in statistics if pick(f"statistic_{name}")] or statistics[:1]
    return FrontEnd(**fields, statistics=tuple(chosen), segmentation=pick("segmentation"))


def _conditioning(pick: Pick, rate: int, gated: bool) -> Conditioning:
    kind, scaling = pick("filter"), pick("scaling")
    return Conditioning(
        scaling=scaling,
        floor=Conditioning().floor if scaling == "none" else SCALED_FLOOR,
        gate=pick("gate") if gated else 0.0,  # it only keeps frames out of statistics
        low_hz=(pick("fmin") or LOWEST_HZ) if kind == "bandpass" else None,
        high_hz=min(pick("fmax"), HIGHEST_SHARE * rate) if kind != "none" else None,
        denoise=pick("denoise"),
    )


def augmentation(pick: Pick, in_batches: bool) -> Augmentation:
    if not pick("augment_copies"):
        return Augmentation(stethoscope=in_batches and pick("stethoscope"), faults=pick("faults"))
    fields = {name: pick(name) for name in ("stethoscope", "faults", "gain_db", "shift")}
    # A simulated stethoscope brings its own noise.
    fields["noise_snr_db"] = None if fields["stethoscope"] else pick("noise_snr_db")
    return Augmentation(copies=pick("augment_copies"), **fields)


def selection(pick: Pick, kind: InputKind) -> Selection:
    method = pick("selection") if kind == "vector" else "none"
    if method == "mrmr":
        return Selection(method="mrmr", threshold=pick("mrmr_threshold"), keep=pick("keep"))
    return Selection(method="backward", keep=pick("keep")) if method == "backward" else Selection()
