"""Times refitted models, scores them on the test part, and stores them."""

from collections.abc import Mapping, Sequence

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
) -> None:
    """Scores these refits in one use of the test part, and adds them to the run."""
    with silenced():
        models = [as_exported(run, LiteModel(content, refit.info)) for refit, content in fitted]
    is_tested, scorer = bool(models and len(run.test_part)), scorer_of(run)
    if is_tested:
        with run.using_test_part([refit.trial for refit, _ in fitted], purpose) as test_part:
            predictions = predict_on_workers(workers, dataset, test_part, models)
    else:
        predictions = predict_recordings(dataset, [], models)
    for (refit, content), rows in zip(fitted, predictions, strict=True):
        scores = scorer.scores(rows, run.test_part, refit.info.decision) if is_tested else None
        run.add_refit(refit.model_copy(update={"test": scores}), content, rows)


def as_exported(run: Run, model: LiteModel) -> ExportedModel:
    """The model as a bundle of this run would run it."""
    return ExportedModel(model, {}, run.heartbeat)


def stored_model(run: Run, trial: int) -> ExportedModel:
    refit = run.refit(trial)
    assert refit is not None
    with silenced():
        return as_exported(run, LiteModel(run.model_content(trial), refit.info))
