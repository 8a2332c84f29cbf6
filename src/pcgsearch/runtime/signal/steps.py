"""Steps that cannot be a fixed graph. Their outputs follow the waveform in a model's input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .emd import CHANNELS, hilbert_huang
from .segmentation import segment_rhythm, segment_threshold


@dataclass(frozen=True)
class Step:
    width: Callable[[int], int]  # window length in samples -> number of outputs
    run: Callable[[np.ndarray, int], np.ndarray]  # (window, sample rate) -> outputs


STEPS: dict[str, Step] = {
    "segment_threshold": Step(lambda samples: samples, segment_threshold),
    "segment_rhythm": Step(lambda samples: samples, segment_rhythm),
    "hilbert_huang": Step(lambda _: len(CHANNELS), hilbert_huang),
}


def model_inputs(windows: np.ndarray, sample_rate: int, steps: Sequence[str]) -> np.ndarray:
    """Appends the outputs of the steps to each row of (windows, samples), in float32."""
    windows = np.asarray(windows, dtype=np.float32)
    if not steps:
        return windows
    outputs = [np.stack([STEPS[name].run(w, sample_rate) for w in windows]) for name in steps]
    return np.concatenate([windows, *outputs], axis=1, dtype=np.float32)
