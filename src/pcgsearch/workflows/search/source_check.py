"""How a search does on each source, and on a source that its model has never heard."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import repeat

import numpy as np

from pcgsearch.evaluation.jobs import HoldOutJob
from pcgsearch.results.choices import best_trial_on_each
from pcgsearch.results.records import SourceCheck, SourceScore, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.measuring import as_exported
from pcgsearch.workflows.search.predicting import predict_on_workers

log = logging.getLogger(__name__)


def check_sources(context: SearchContext, winner: Trial, inner_folds: int) -> SourceCheck:
    scores = RunScores(context.run)
    metric = scores.scorer.metric
    left_out, tried = _left_out(context, scores, winner, inner_folds)
    labelled, sources = scores.out_of_fold(winner.number), []
    for name, recordings in context.run.source_folds.items():
        part = labelled.where(np.isin(labelled.recordings, recordings))
        if len(part.labels):
            sources.append(
                SourceScore(
                    source=name,
                    count=len(np.unique(scores.scorer.labels.unit[part.recordings])),
                    classes=len(np.unique(part.labels)),
                    within=metric.score(part),
                    left_out=metric.score(left_out[name]) if name in left_out else None,
                )
            )
    if not left_out:
        return SourceCheck(trial=winner.number, sources=sources, left_out_pooled=None)
    together = LabelledPredictions.joined([left_out[name] for name in sorted(left_out)])
    return SourceCheck(
        trial=winner.number,
        sources=sources,
        left_out_pooled=metric.score(together),
        left_out_interval=interval(metric, together),
        left_out_metrics=scores.source_metrics(together),
        **dict(scores.scorer.refusals(together, np.concatenate(tried))),
    )


def _left_out(
    context: SearchContext, scores: RunScores, winner: Trial, inner_folds: int
) -> tuple[dict[str, LabelledPredictions], list[np.ndarray]]:
    """Each source's recordings, classified by a model and thresholds made without that source;
    and all the recordings that were tried."""
    run, labels = context.run, scores.scorer.labels
    # A split by source optimises this very figure, so the choice of trial is made again without
    # the source, and the recordings that guided the search are not the ones scored.
    optimised = run.record.options.split == "source"
    on_test_part = optimised and len(run.test_part) > 0
    trainings, scored = {}, {}
    for name, held in run.source_folds.items():
        training = run.development[~np.isin(labels.group[run.development], labels.group[held])]
        if on_test_part:
            held = run.test_part[labels.source[run.test_part] == labels.source[held[0]]]
        if len(held) and labels.can_train_on(training):
            trainings[name], scored[name] = training, held
    trials = [winner] * len(trainings)
    if optimised:
        trials = best_trial_on_each(scores, list(trainings.values()))
    jobs = map(HoldOutJob, trials, trainings.values(), repeat(inner_folds))
    models = _fitted(context, dict(zip(trainings, jobs, strict=True)))
    answered = {}
    with ExitStack() as stack:
        if on_test_part and models:
            numbers = sorted({trial.number for trial in trials})
            stack.enter_context(run.using_test_part(numbers, "sources left out"))
        for name, model in models.items():
            (rows,) = predict_on_workers(context.workers, context.dataset, scored[name], [model])
            labelled = scores.scorer.classify(rows, scored[name], model.info.decision)
            if len(labelled.labels):
                answered[name] = labelled
    return answered, [scored[name] for name in models]


def _fitted(context: SearchContext, jobs: Mapping[str, HoldOutJob]) -> dict[str, ExportedModel]:
    """The model without each source, where its fit succeeds."""
    names, models = list(jobs), {}
    for index, done in context.run_all(list(jobs.values())):
        if done.error:
            log.warning("the fit without source %s failed: %s", names[index], done.error)
            continue
        info, content = done.result
        with silenced():
            models[names[index]] = as_exported(context.run, LiteModel(content, info))
    return models
