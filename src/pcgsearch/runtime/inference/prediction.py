"""From windows of audio to an answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..signal.steps import STEPS, model_inputs
from .decision import average_windows
from .info import ModelInfo
from .network import LiteModel

NO_SIGNAL = "no usable signal"


@dataclass(frozen=True)
class Prediction:
    """`label` is None, and `probabilities` empty, when the audio has no usable signal."""

    label: str | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    windows: int = 0
    # Windows in which the segmentation found no heart cycle, and the whole window stood in.
    unsegmented_windows: int = 0
    _unweighted: tuple[float, ...] = field(default=(), repr=False)

    def to_json(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "probabilities": self.probabilities,
            "status": NO_SIGNAL if self.label is None else "ok",
            "windows": self.windows,
            "unsegmented_windows": self.unsegmented_windows,
        }


class WindowResult(NamedTuple):
    unweighted: np.ndarray
    unsegmented: bool


def classify_window(lite: LiteModel, window: np.ndarray) -> WindowResult:
    info = lite.info
    inputs = model_inputs(window[None], info.sample_rate, info.steps)
    start, unsegmented = info.window_samples, False
    for name in info.steps:
        end = start + STEPS[name].width(info.window_samples)
        unsegmented |= name.startswith("segment_") and not inputs[0, start:end].any()
        start = end
    return WindowResult(lite.invoke(inputs), unsegmented)


def pool_windows(info: ModelInfo, results: Iterable[WindowResult]) -> Prediction:
    windows = list(results)
    if not windows:
        return Prediction()
    mean = average_windows([window.unweighted for window in windows])
    return _decide(info, mean, len(windows), sum(window.unsegmented for window in windows))


def pool_recordings(info: ModelInfo, recordings: Iterable[Prediction]) -> Prediction:
    usable = [p for p in recordings if p.label is not None]
    if not usable:
        return Prediction()
    return _decide(
        info,
        info.decision.pool(np.array([p._unweighted for p in usable])),
        sum(p.windows for p in usable),
        sum(p.unsegmented_windows for p in usable),
    )


def _decide(info: ModelInfo, unweighted: np.ndarray, windows: int, unsegmented: int) -> Prediction:
    if not np.isfinite(unweighted).all():  # argmax would turn this into the first class
        return Prediction()
    weighted = info.decision.weigh(unweighted)
    return Prediction(
        info.classes[int(weighted.argmax())],
        dict(zip(info.classes, weighted.tolist(), strict=True)),
        windows,
        unsegmented,
        tuple(unweighted.tolist()),
    )
