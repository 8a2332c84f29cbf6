"""Shares out exported models' predictions among the workers, which are idle after a search."""

from collections.abc import Iterator, Sequence

import numpy as np

from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.exported import Predict, PredictJob, unweighted_probabilities
from pcgsearch.runtime.inference.exported import ExportedModel

JOB_SECONDS = 200.0  # of audio, at most: the driver reads one job's while others run
TIMEOUT = 300.0


def predict_on_workers(
    workers: WorkerPool | None,
    dataset: Dataset,
    recordings: np.ndarray,
    models: Sequence[ExportedModel],
    predict: Predict = unweighted_probabilities,
) -> np.ndarray:
    """(rows of `predict`, all recordings, classes), of at least one recording; NaN for the others.
    This process does what a worker fails at, and everything when there are no workers."""
    files = [(model.lite.content, model.info, model.heartbeat) for model in models]
    batches = list(_batches(dataset, recordings, max(workers.size, 1) if workers else 1))

    def job(number: int) -> PredictJob:
        audio = [dataset.recordings[index].read() for index in batches[number]]
        return PredictJob(predict, files, audio)

    numbers = range(len(batches))
    ended = workers.run_each(map(job, numbers), TIMEOUT) if workers else ()
    found = {done.tag: done.result for done in ended}
    given = np.stack([rows for n in numbers for rows in found.get(n) or job(n).run()], axis=1)
    predictions = np.full((len(given), len(dataset.recordings), given.shape[2]), np.nan, np.float32)
    predictions[:, recordings] = given
    return predictions


def _batches(dataset: Dataset, recordings: np.ndarray, workers: int) -> Iterator[np.ndarray]:
    """In order, and at least two for each worker, so that they end at about the same time."""
    ends = np.cumsum([dataset.recordings[index].seconds for index in recordings])
    if len(ends):
        turns = np.ceil(ends / ends[-1] * max(2 * workers, ends[-1] // JOB_SECONDS + 1))
        yield from np.split(recordings, np.flatnonzero(np.diff(turns)) + 1)
