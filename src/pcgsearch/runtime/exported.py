"""An exported model, as programs use it."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from .audio import has_signal, read_audio, resample
from .errors import InputError
from .info import ModelInfo
from .network import LiteModel
from .prediction import Prediction, classify_window, pool_recordings, pool_windows
from .windows import cut_window, window_starts


class ExportedModel:
    """What `load_model` returns. Not safe to share between threads."""

    def __init__(self, lite: LiteModel, card: dict[str, Any]) -> None:
        self.lite = lite
        self.card = card
        self.info: ModelInfo = lite.info
        self.classes: tuple[str, ...] = lite.info.classes

    def predict(self, path: str | os.PathLike[str]) -> Prediction:
        """Classifies an audio file of any rate and any number of channels."""
        return self.predict_samples(*read_audio(path))

    def predict_samples(self, samples: np.ndarray, rate: int) -> Prediction:
        """Classifies mono samples from -1 to 1, of shape (samples,), taken at `rate` Hz."""
        samples = np.asarray(samples)
        if samples.ndim != 1 or samples.dtype.kind != "f" or not rate > 0:
            raise InputError(
                f"got {samples.dtype} samples of shape {samples.shape} at {rate} Hz; pass mono "
                "floats from -1 to 1, of shape (samples,), and a positive rate"
            )
        if not np.isfinite(samples).all():
            raise InputError("the samples hold NaN or infinity; replace those with zeros")
        if not has_signal(samples, rate):
            return Prediction()
        samples = resample(samples.astype(np.float32, copy=False), rate, self.info.sample_rate)
        size = self.info.window_samples
        starts = window_starts(len(samples), size, self.info.hop_samples)
        results = (classify_window(self.lite, cut_window(samples, s, size)) for s in starts)
        return pool_windows(self.info, results)

    def pool(self, recordings: Iterable[Prediction]) -> Prediction:
        """One answer for a patient, from the predictions of that patient's recordings."""
        return pool_recordings(self.info, recordings)
