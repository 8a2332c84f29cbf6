"""Runs exported files on recordings, exactly as `predict` does."""

from collections.abc import Iterable, Sequence

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.runtime.inference.exported import ExportedModel


def predict_recordings(
    dataset: Dataset, recordings: Iterable[int], models: Sequence[ExportedModel]
) -> np.ndarray:
    """(models, all recordings, classes) before class weights; NaN where there is no answer."""
    shape = (len(models), len(dataset.recordings), len(models[0].classes) if models else 0)
    predictions = np.full(shape, np.nan, np.float32)
    for index in recordings if models else ():
        audio = dataset.recordings[index].read()
        for rows, model in zip(predictions, models, strict=True):
            rows[index] = unweighted_probabilities(model, *audio)
    return predictions


def unweighted_probabilities(model: ExportedModel, samples: np.ndarray, rate: int) -> np.ndarray:
    """NaN if the recording gets no label."""
    found = model.predict_samples(samples, rate, marks=False)._unweighted
    return np.array(found or [np.nan] * len(model.classes))
