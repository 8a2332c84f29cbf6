"""Runs either heartbeat check on its own, and times it as a model is timed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..quiet import silenced
from .decision import Decision
from .heartbeat import RATE, HeartbeatDetector
from .info import ModelInfo
from .network import LiteModel
from .small_check import SmallCheck, is_small_check
from .timing import Timing, time_model

TYPICAL_MODEL = ModelInfo((), 1000, 3000, 3000, Decision.even(0))


class _Check(LiteModel):
    def __init__(self, content: bytes, info: ModelInfo) -> None:
        super().__init__(content, info)
        self._margin = margin_of(content, info.sample_rate)

    def run(self, window: np.ndarray) -> np.ndarray:
        return np.array([self._margin(window)])


def margin_of(content: bytes, rate: int) -> Callable[[np.ndarray], float]:
    """Of either check, for windows at the rate of its `check_info`."""
    with silenced():
        if is_small_check(content):
            return partial(SmallCheck(content).margin, rate=rate)
        return HeartbeatDetector(content).margin


def check_info(content: bytes, info: ModelInfo) -> ModelInfo:
    """The windows that this check gets beside a model with this `info`. It has no classes."""
    rate = info.sample_rate if is_small_check(content) else RATE
    window, hop = (n * rate / info.sample_rate for n in (info.window_samples, info.hop_samples))
    return ModelInfo((), rate, round(window), round(hop), Decision.even(0))


def open_for_timing(content: bytes, info: ModelInfo) -> LiteModel:
    """A classifier, or a check with its `check_info`."""
    with silenced():
        return LiteModel(content, info) if info.classes else _Check(content, info)


def time_heartbeat_check(content: bytes, info: ModelInfo, *, seconds: float) -> Timing:
    """Checks a window as long as those of the model with this `info`, for about `seconds`."""
    return time_model(open_for_timing(content, check_info(content, info)), seconds=seconds)
