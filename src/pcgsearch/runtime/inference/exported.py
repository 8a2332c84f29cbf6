"""An exported model, as programs use it."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..audio import has_signal, read_audio, resample
from ..audio.blocks import is_long, read_blocks
from ..errors import InputError
from ..signal.silence import without_silence
from ..signal.windows import cut_window, stream_windows, usable_starts
from .info import ModelInfo
from .network import LiteModel
from .prediction import Prediction, classify_window, pool_recordings, pool_windows
from .stream import resampled


class ExportedModel:
    """What `load_model` returns. Not safe to share between threads."""

    def __init__(self, lite: LiteModel, card: dict[str, Any]) -> None:
        self.lite = lite
        self.card = card
        self.info: ModelInfo = lite.info
        self.classes: tuple[str, ...] = lite.info.classes

    def predict(self, path: str | os.PathLike[str]) -> Prediction:
        """Classifies an audio file of any rate and any number of channels."""
        if not is_long(path):
            return self._predict_centred(*read_audio(path))
        rate, blocks = read_blocks(path)
        size, hop = self.info.window_samples, self.info.hop_samples
        windows = stream_windows(resampled(blocks, rate, self.info.sample_rate), size, hop)
        return self._classify(cut_window(window, 0, size) for _, window in windows if len(window))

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
        return self._predict_centred(samples - (samples.mean() if len(samples) else 0), rate)

    def pool(self, recordings: Iterable[Prediction]) -> Prediction:
        """One answer for a patient, from the predictions of that patient's recordings."""
        return pool_recordings(self.info, recordings)

    def _predict_centred(self, samples: np.ndarray, rate: int) -> Prediction:
        samples = without_silence(samples, rate)
        if not has_signal(samples, rate):
            return Prediction()
        samples = resample(samples, rate, self.info.sample_rate)
        size = self.info.window_samples
        starts = usable_starts(samples, self.info.sample_rate, size, self.info.hop_samples)
        return self._classify(cut_window(samples, start, size) for start in starts)

    def _classify(self, windows: Iterable[np.ndarray]) -> Prediction:
        return pool_windows(self.info, (classify_window(self.lite, w) for w in windows))
