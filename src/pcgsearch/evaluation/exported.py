"""Runs exported files on recordings, exactly as `predict` does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.runtime.inference.exported import ExportedModel, predict_with_each
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.prediction import Prediction
from pcgsearch.runtime.quiet import silenced

# Given samples and their rate, it gives some rows of probabilities.
Predict = Callable[[Sequence[ExportedModel], np.ndarray, int], np.ndarray]


def unweighted_probabilities(
    models: Sequence[ExportedModel], samples: np.ndarray, rate: int
) -> np.ndarray:
    """(models, classes) before class weights; NaN where the recording gets no label."""
    return as_outputs(predict_with_each(models, samples, rate), len(models[0].classes))


def as_outputs(predictions: Iterable[Prediction], classes: int) -> np.ndarray:
    return np.array([one._unweighted or [np.nan] * classes for one in predictions], np.float32)


def predict_recordings(
    dataset: Dataset, recordings: Iterable[int], models: Sequence[ExportedModel]
) -> np.ndarray:
    """(models, all recordings, classes), with NaN for the other recordings too."""
    shape = (len(models), len(dataset.recordings), len(models[0].classes) if models else 0)
    predictions = np.full(shape, np.nan, np.float32)
    for index in recordings if models else ():
        predictions[:, index] = unweighted_probabilities(models, *dataset.recordings[index].read())
    return predictions


@dataclass(frozen=True)
class PredictJob:
    """Brings its own models and audio, so it needs nothing of a worker's."""

    predict: Predict
    files: list[tuple[bytes, ModelInfo, HeartbeatCheck | None]]  # each with its heartbeat check
    audio: list[tuple[np.ndarray, int]]

    def run(self, _state: object = None, _inputs: object = None, /) -> list[np.ndarray]:
        with silenced():
            models = [ExportedModel(LiteModel(c, info), {}, check) for c, info, check in self.files]
        # Copied, because Ray's arrays are read-only.
        return [self.predict(models, samples.copy(), rate) for samples, rate in self.audio]
