"""From the results of windows to an answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .decision import average_windows, findings_label
from .faults import BRIEF, FAULTS, MOSTLY_REFUSED, UNFAMILIAR, warning_for
from .heartbeat import HeartSound
from .info import ModelInfo

NO_SIGNAL = "no usable signal"
# Its reasons.
SILENT = "silent"
TOO_SHORT = "too short"
NO_HEARTBEAT = "no heartbeat"
LOW_RATE = "sample rate too low"
NOT_FINITE = "model output is not a number"
NO_RECORDING = "no readable recording"


@dataclass(frozen=True)
class Prediction:
    """A model's answer for a recording or a patient.

    Attributes
    ----------
    label
        The predicted class, or None if there is no usable signal. For a model of findings, those
        that it found, as in "AS + MR", or "no finding".
    probabilities
        The probability of each class, after the class weights. Empty without a label. For a model
        of findings, that of each finding, scaled so that its threshold is 0.5.
    reason
        Why there is no label, such as "no heartbeat" or "silent". Otherwise None.
    windows
        The number of windows that were averaged.
    refused_windows
        Windows that were left out because they hold no heartbeat.
    unsegmented_windows
        Windows in which segmentation found no heart cycle, so that the whole window was used.
    heart_rate
        Beats per minute, or None if it was not measured.
    heart_sounds
        Each S1 and S2 that was found, in order.
    warnings
        Problems with the audio, such as truncation or a low sample rate.
    findings
        Those that are over their threshold. None without a label, and for a model of classes.
    faults
        Codes of what is wrong with the sound, such as "clipped" or "unfamiliar". Each has a
        warning. With any, the label is not to be trusted.
    """

    label: str | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    windows: int = 0
    unsegmented_windows: int = 0
    _unweighted: tuple[float, ...] = field(default=(), repr=False)
    reason: str | None = None
    refused_windows: int = 0
    heart_rate: float | None = None
    heart_sounds: tuple[HeartSound, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    findings: tuple[str, ...] | None = None
    faults: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        answer: dict[str, Any] = {"label": self.label}
        if self.findings is not None:
            answer["findings"] = list(self.findings)
        return answer | {
            "probabilities": self.probabilities,
            "status": NO_SIGNAL if self.label is None else "ok",
            "reason": self.reason,
            "windows": self.windows,
            "refused_windows": self.refused_windows,
            "unsegmented_windows": self.unsegmented_windows,
            "faults": list(self.faults),
            "warnings": list(self.warnings),
            "heart_rate": None if self.heart_rate is None else round(self.heart_rate, 1),
            "heart_sounds": [
                {"seconds": round(sound.seconds, 3), "kind": sound.kind}
                for sound in self.heart_sounds
            ],
        }


class WindowResult(NamedTuple):
    unweighted: np.ndarray | None = None
    unsegmented: bool = False
    reason: str | None = None  # why the window was not classified
    description: np.ndarray | None = None  # by the heartbeat check


def pool_windows(info: ModelInfo, results: Iterable[WindowResult]) -> Prediction:
    windows = list(results)
    outputs = [window.unweighted for window in windows if window.unweighted is not None]
    refused = sum(window.reason == NO_HEARTBEAT for window in windows)
    if not outputs:
        return Prediction(reason=NO_HEARTBEAT if refused else SILENT, refused_windows=refused)
    unsegmented = sum(window.unsegmented for window in windows)
    answer = _decide(info, average_windows(outputs), len(outputs), unsegmented)
    faults = [MOSTLY_REFUSED] if refused > len(outputs) else []
    described = [window.description for window in windows if window.description is not None]
    familiar = info.familiar_for(len(described[0])) if described else None
    if familiar and familiar.is_unlike(described):
        faults.append(UNFAMILIAR)
    return with_faults(replace(answer, refused_windows=refused), faults)


def with_faults(prediction: Prediction, faults: Iterable[str]) -> Prediction:
    found = sorted({*prediction.faults, *faults}, key=FAULTS.index)
    advice = list(map(warning_for, found))
    others = (warning for warning in prediction.warnings if warning not in advice)
    return replace(prediction, faults=tuple(found), warnings=(*others, *advice))


def with_length_judged(prediction: Prediction, info: ModelInfo, seconds: float) -> Prediction:
    """A clip that is too short keeps its label, but so few beats give no heart rate."""
    if prediction.label is None or seconds >= info.shortest_s:
        return prediction
    return with_faults(replace(prediction, heart_rate=None), [BRIEF])


def pool_recordings(info: ModelInfo, recordings: Iterable[Prediction]) -> Prediction:
    recordings = list(recordings)
    if usable := [p for p in recordings if p.label is not None]:
        answer = _decide(
            info,
            info.decision.pool(np.array([p._unweighted for p in usable])),
            sum(p.windows for p in usable),
            sum(p.unsegmented_windows for p in usable),
            pooled=len(usable),
        )
    else:
        reasons = [p.reason for p in recordings]
        answer = Prediction(reason=max(reasons, key=reasons.count, default=NO_RECORDING))
    answer = replace(
        answer,
        refused_windows=sum(p.refused_windows for p in recordings),
        warnings=tuple(dict.fromkeys(warning for p in recordings for warning in p.warnings)),
    )
    return with_faults(answer, (fault for p in recordings for fault in p.faults))


def _decide(
    info: ModelInfo, unweighted: np.ndarray, windows: int, unsegmented: int, pooled: int = 0
) -> Prediction:
    if not np.isfinite(unweighted).all():  # argmax would turn this into the first class
        return Prediction(reason=NOT_FINITE)
    weighted = info.decision.weigh(unweighted, pooled)
    chosen = tuple(compress(info.classes, info.decision.chosen(weighted)))
    return Prediction(
        label=findings_label(chosen),  # a single class is its own label
        probabilities=dict(zip(info.classes, weighted.tolist(), strict=True)),
        windows=windows,
        unsegmented_windows=unsegmented,
        _unweighted=tuple(unweighted.tolist()),
        findings=chosen if info.decision.has_findings else None,
    )
