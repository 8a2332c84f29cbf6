"""Measures latency.

Other work on a machine only ever adds time. So a model is timed in many short bursts, and the
fastest burst counts: a figure that repeats, and a floor for what a busy device will see.
A slow model never gets a burst to itself, so the time it spent waiting for a core is left out.
"""

import gc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter, process_time

import numpy as np

from ..quiet import silenced
from ..signal.synthetic import heartbeat
from .hardware import hardware_name
from .heartbeat import CheckFile, read_check
from .info import ModelInfo
from .network import LiteModel

__all__ = ["Timing", "hardware_name", "open_for_timing", "time_check", "time_model", "time_models"]

BURST_SECONDS = 0.0002  # far above the clock's resolution, far below a scheduler's time slice
# A turn ends at the first of these: enough to warm the caches, and little enough for many turns.
TURN_BURSTS, TURN_SECONDS = 10, 0.015
SLICE_SECONDS = 0.001  # on a busy machine, longer bursts are often interrupted
MIN_BURSTS = 3


@dataclass(frozen=True)
class Timing:
    us_per_window: float
    us_per_s: float  # microseconds per second of audio
    hardware: str


@dataclass(frozen=True)
class _Listener:
    """A heartbeat check that is run as a model is."""

    check: CheckFile
    info: ModelInfo

    def run(self, window: np.ndarray) -> float:
        return self.check.margin(window, self.info.sample_rate)


Timed = LiteModel | _Listener


class _BurstTimer:
    def __init__(self, model: Timed) -> None:
        self.model = model
        self.window = heartbeat(model.info.window_samples, model.info.sample_rate)
        self.best = math.inf
        self.bursts = 0
        self.spent = 0.0
        self.has_cpu_clock = _cpu_clock_is_fine()
        model.run(self.window)  # the first call packs weights and fills tables

    def take_turn(self) -> None:
        run, window = self.model.run, self.window
        began = end = perf_counter()
        last_burst = self.bursts + TURN_BURSTS
        while self.bursts < last_burst and end - began < TURN_SECONDS:
            calls = max(1, math.ceil(BURST_SECONDS / self.best))
            cpu_start, start = process_time(), perf_counter()
            for _ in range(calls):
                run(window)
            end = perf_counter()
            elapsed, computed = end - start, process_time() - cpu_start
            if self.has_cpu_clock and computed > SLICE_SECONDS:
                elapsed = min(elapsed, computed)
            self.best = min(self.best, max(elapsed, 1e-7) / calls)
            self.bursts += 1
        self.spent += end - began

    def timing(self) -> Timing:
        info, micros = self.model.info, self.best * 1e6
        return Timing(micros, micros * info.sample_rate / info.hop_samples, hardware_name())


def _cpu_clock_is_fine() -> bool:
    """Windows and some sandboxes count processor time in ticks of 10 ms or more."""
    return len({process_time() for _ in range(200)}) > 20


def time_models(models: Sequence[Timed], *, seconds: float) -> list[Timing]:
    """Times each model for about `seconds`, in turns, so that drift affects all alike."""
    timers = [_BurstTimer(model) for model in models]
    collecting = gc.isenabled()
    gc.disable()
    try:
        while waiting := [w for w in timers if w.spent < seconds or w.bursts < MIN_BURSTS]:
            min(waiting, key=lambda timer: timer.spent).take_turn()
    finally:
        if collecting:
            gc.enable()
    return [timer.timing() for timer in timers]


def time_model(model: LiteModel, *, seconds: float = 0.03) -> Timing:
    """Runs the model, Python steps included, on a synthetic window for about `seconds`."""
    return time_models([model], seconds=seconds)[0]


def time_check(check: CheckFile, model: ModelInfo, *, seconds: float) -> Timing:
    """Checks a window as long as those of this model, for about `seconds`."""
    return time_models([_Listener(check, check.windows_beside(model))], seconds=seconds)[0]


def open_for_timing(content: bytes, info: ModelInfo) -> Timed:
    """Opens a classifier or, for windows that have no classes, a heartbeat check."""
    if not info.classes:
        return _Listener(read_check(content), info)
    with silenced():
        return LiteModel(content, info)
