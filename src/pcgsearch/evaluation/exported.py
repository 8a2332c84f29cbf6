"""Runs exported files on recordings, exactly as `predict` does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.runtime.inference.exported import ExportedModel, predict_with_each
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.prediction import Prediction
from pcgsearch.runtime.quiet import silenced

Predict = Callable[[ExportedModel, np.ndarray, int], np.ndarray]  # given samples and their rate


def predict_recordings(
    dataset: Dataset, recordings: Iterable[int], models: Sequence[ExportedModel]
) -> np.ndarray:
    """(models, all recordings, classes) before class weights; NaN where there is no answer."""
    shape = (len(models), len(dataset.recordings), len(models[0].classes) if models else 0)
    predictions = np.full(shape, np.nan, np.float32)
    for index in recordings if models else ():
        found = predict_with_each(models, *dataset.recordings[index].read())
        predictions[:, index] = [_unweighted(one, shape[2]) for one in found]
    return predictions


def unweighted_probabilities(model: ExportedModel, samples: np.ndarray, rate: int) -> np.ndarray:
    """NaN if the recording gets no label."""
    return _unweighted(model.predict_samples(samples, rate, marks=False), len(model.classes))


def _unweighted(prediction: Prediction, classes: int) -> np.ndarray:
    return np.array(prediction._unweighted or [np.nan] * classes)


@dataclass(frozen=True)
class PredictJob:
    """Brings its own model and audio, so it needs nothing of a worker's."""

    predict: Predict
    content: bytes
    info: ModelInfo
    heartbeat: bytes | None
    audio: list[tuple[np.ndarray, int]]

    def run(self, _state: object = None, _inputs: object = None, /) -> list[np.ndarray]:
        with silenced():
            model = ExportedModel(LiteModel(self.content, self.info), {}, self.heartbeat)
        # Copied, because Ray's arrays are read-only.
        return [self.predict(model, samples.copy(), rate) for samples, rate in self.audio]
