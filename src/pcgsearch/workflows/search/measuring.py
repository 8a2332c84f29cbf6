"""Times refitted models, scores them on the test part, and stores them."""

from collections.abc import Mapping, Sequence

import numpy as np

from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.latency.timer import Timer
from pcgsearch.results.records import Cost, Refit
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.scores import Scores
from pcgsearch.search.budget import FINAL_TIMING_SECONDS
from pcgsearch.workflows.search.predicting import predict_on_workers


def time_refits(
    timer: Timer,
    fitted: Mapping[int, tuple[Refit, bytes]],
    check: HeartbeatCheck | None,
    seconds: float = FINAL_TIMING_SECONDS,
    typical: Cost | None = None,
) -> dict[int, Cost]:
    """With the run's `typical` cost of the check, the results compare with those of its trials."""
    if not fitted:
        return {}
    models = [(content, refit.info, refit.cost) for refit, content in fitted.values()]
    costs = timer.costs(models, check, seconds=max(seconds / len(models), 0.1), typical=typical)
    return dict(zip(fitted, costs, strict=True))


def store_tested(
    run: Run,
    dataset: Dataset,
    fitted: Sequence[tuple[Refit, bytes]],
    purpose: str,
    workers: WorkerPool | None = None,
) -> list[Refit]:
    with silenced():
        models = [LiteModel(content, refit.info) for refit, content in fitted]
    exported, trials = [as_exported(run, m) for m in models], [refit.trial for refit, _ in fitted]
    results = score_test_part(run, dataset, exported, trials, purpose, workers)
    tested = []
    for (refit, content), (predictions, scores) in zip(fitted, results, strict=True):
        tested.append(refit.model_copy(update={"test": scores}))
        run.add_refit(tested[-1], content, predictions)
    return tested


def score_test_part(
    run: Run,
    dataset: Dataset,
    models: Sequence[ExportedModel],
    trials: Sequence[int],
    purpose: str,
    workers: WorkerPool | None = None,
) -> list[tuple[np.ndarray, Scores | None]]:
    """Records this use of the test part."""
    if not models or not len(run.test_part):
        return [(rows, None) for rows in predict_recordings(dataset, [], models)]
    with run.using_test_part(trials, purpose) as test_part:
        predictions = predict_on_workers(workers, dataset, test_part, models)
    scorer = scorer_of(run)
    return [
        (rows, scorer.scores(rows, run.test_part, model.info.decision))
        for rows, model in zip(predictions, models, strict=True)
    ]


def as_exported(run: Run, model: LiteModel) -> ExportedModel:
    """The model as a bundle of this run would run it."""
    return ExportedModel(model, {}, run.heartbeat)


def stored_model(run: Run, trial: int) -> ExportedModel:
    refit = run.refit(trial)
    assert refit is not None
    with silenced():
        return as_exported(run, LiteModel(run.model_content(trial), refit.info))
