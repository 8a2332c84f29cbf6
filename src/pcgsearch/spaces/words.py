"""A pipeline in words."""

from pcgsearch.features.registry import FEATURES
from pcgsearch.models.registry import FAMILIES
from pcgsearch.spaces.spec import PipelineSpec


def describe(spec: PipelineSpec) -> list[str]:
    """One line for each stage that does something."""
    stages = by_stage(spec)
    if not spec.members:
        return [line for lines in stages.values() for line in lines]
    lines = [*stages["input"], f"The mean of {len(spec.members)} pipelines:"]
    return lines + [
        f"Member {place}: {'; '.join(describe(member)[1:])}"
        for place, member in enumerate(spec.members, 1)
    ]


def by_stage(spec: PipelineSpec) -> dict[str, list[str]]:
    front_end, steps = spec.front_end, _conditioning(spec)
    has_features = spec.family in FAMILIES and spec.model_family.reads != "waveform"
    settings = ", ".join(
        name.replace("_", " ")
        + f" {f'{value:.3g}' if isinstance(value, float) else value}" * (value is not True)
        for name, value in spec.params.items()
        if value not in (0, "none")
    )
    return {
        "input": [f"{front_end.window_s:g} s windows at {front_end.sample_rate} Hz"],
        "conditioning": [f"Conditioning: {', '.join(steps)}"] if steps else [],
        "training": _training(spec),
        "features": _features(spec) if has_features else [],
        "selection": _selection(spec),
        "model": [spec.model_family.title + (f": {settings}" if settings else "")],
    }


def _training(spec: PipelineSpec) -> list[str]:
    lines = []
    if spec.augmentation.copies:
        lines.append(f"Training adds altered copies: {spec.augmentation.copies} per window")
    elif spec.augmentation.stethoscope:
        lines.append("Training passes every batch through simulated stethoscopes")
    if spec.augmentation.faults:
        lines.append("Training adds a copy with simulated faults of a microphone")
    if spec.teachers:
        names = ("the encoder's model" if t.uses_encoder else "a larger CNN" for t in spec.teachers)
        lines.append(f"Taught by {' and '.join(names)}")
    return lines


def _selection(spec: PipelineSpec) -> list[str]:
    selection = spec.selection
    if selection.method == "mrmr":
        limit = f", at most {selection.keep} features" if selection.keep else ""
        return [f"Selection: MRMR above {selection.threshold:.3g}{limit}"]
    if selection.method == "backward":
        return [f"Selection: backward elimination to {selection.keep} features"]
    return []


def _conditioning(spec: PipelineSpec) -> list[str]:
    settings = spec.front_end.conditioning
    steps = {
        f"{settings.scaling} scaling": settings.scaling != "none",
        f"gate at {settings.gate:g}": settings.gate,
        f"high-pass at {settings.low_hz or 0:g} Hz": settings.low_hz,
        f"low-pass at {settings.high_hz or 0:g} Hz": settings.high_hz,
        "db6 wavelet denoising": settings.denoise,
    }
    return [step for step, active in steps.items() if active]


def _features(spec: PipelineSpec) -> list[str]:
    front_end = spec.front_end
    low, high = front_end.band
    sizes = {"mel": f" ({front_end.n_mels} bands)"}
    sizes["mfcc"] = f" (up to {front_end.n_mfcc} from {front_end.n_mels} bands)"
    sizes |= {name: " (pretrained)" for name in FEATURES if FEATURES[name].standalone}
    names = ", ".join(name.replace("_", " ") + sizes.get(name, "") for name in front_end.features)
    if all(FEATURES[name].standalone for name in front_end.features):
        return [f"Features: {names}"]
    lines = [
        f"{front_end.frame_ms:g} ms frames every {front_end.hop_ms:g} ms, {low:g} to {high:g} Hz",
        f"Features: {names}",
    ]
    if spec.model_family.reads == "frames":
        return lines + ["Each channel's mean is removed"] * front_end.center
    span = "the window"
    if front_end.segmentation != "none":
        span = f"{', '.join(front_end.intervals)} ({front_end.segmentation} segmentation)"
    return [*lines, f"Statistics over {span}: {', '.join(front_end.statistics).replace('_', ' ')}"]
