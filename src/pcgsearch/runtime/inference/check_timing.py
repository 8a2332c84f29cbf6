"""Measures the latency of the heartbeat check, as that of a model is measured."""

from dataclasses import replace

import numpy as np

from ..quiet import silenced
from .heartbeat import RATE, HeartbeatDetector
from .info import ModelInfo
from .network import LiteModel
from .timing import Timing, time_model


class _Check(LiteModel):
    def __init__(self, content: bytes, info: ModelInfo) -> None:
        super().__init__(content, info)
        self._detector = HeartbeatDetector(content)

    def run(self, window: np.ndarray) -> np.ndarray:
        return np.array([self._detector.hears(window)])


def time_heartbeat_check(content: bytes, info: ModelInfo, *, seconds: float) -> Timing:
    """Checks a window as long as those of the model with this `info`, for about `seconds`."""
    at_own_rate = replace(
        info,
        sample_rate=RATE,
        window_samples=round(info.window_samples * RATE / info.sample_rate),
        hop_samples=round(info.hop_samples * RATE / info.sample_rate),
    )
    with silenced():
        check = _Check(content, at_own_rate)
    return time_model(check, seconds=seconds)
