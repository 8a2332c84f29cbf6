"""Measures latency."""

import platform
import time
from dataclasses import dataclass

import numpy as np

from .network import LiteModel


@dataclass(frozen=True)
class Timing:
    us_per_window: float
    us_per_s: float  # microseconds per second of audio
    hardware: str


def hardware_name() -> str:
    return platform.machine()


def time_model(model: LiteModel, *, seconds: float = 0.03) -> Timing:
    """Runs the model, Python steps included, on a synthetic window for about `seconds`."""
    info = model.info
    window = np.random.default_rng(0).normal(0, 0.1, info.window_samples).astype(np.float32)
    model.run(window)
    durations: list[float] = []
    deadline = time.perf_counter() + seconds
    while len(durations) < 3 or time.perf_counter() < deadline:
        start = time.perf_counter()
        model.run(window)
        durations.append(time.perf_counter() - start)
    per_window = float(np.quantile(durations, 0.1)) * 1e6
    return Timing(per_window, per_window * info.sample_rate / info.hop_samples, hardware_name())
