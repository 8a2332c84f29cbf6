"""How a search does on each source, and on a source that its model has never heard."""

import logging

import numpy as np

from pcgsearch.evaluation.jobs import HoldOutJob
from pcgsearch.results.choices import best_trial_on_each
from pcgsearch.results.records import SourceCheck, SourceScore, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.results.sources import source_folds
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.search.context import SearchContext
from pcgsearch.workflows.search.measuring import as_exported
from pcgsearch.workflows.search.predicting import predict_on_workers

log = logging.getLogger(__name__)


def check_sources(context: SearchContext, winner: Trial) -> SourceCheck:
    scores = RunScores(context.run)
    metric, (left_out, tried) = scores.scorer.metric, _left_out(context, scores, winner)
    labelled, sources = scores.out_of_fold(winner.number), []
    for name, recordings in source_folds(context.run).items():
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
    context: SearchContext, scores: RunScores, winner: Trial
) -> tuple[dict[str, LabelledPredictions], list[np.ndarray]]:
    """Each source's recordings, classified by a model and thresholds made without that source;
    and all the recordings that were tried."""
    run, labels = context.run, scores.scorer.labels
    # A split by source optimises this very figure, so the choice of trial is made again without
    # the source, and the recordings that guided the search are not the ones scored.
    optimised = run.record.options.split == "source"
    on_test_part = optimised and len(run.test_part) > 0
    trainings, scored = {}, {}
    for name, held in source_folds(run).items():
        training = run.development[~np.isin(labels.group[run.development], labels.group[held])]
        if on_test_part:
            held = run.test_part[labels.source[run.test_part] == labels.source[held[0]]]
        if len(held) and labels.can_train_on(training):
            trainings[name], scored[name] = training, held
    trials = [winner] * len(trainings)
    if optimised:
        trials = best_trial_on_each(scores, list(trainings.values()))
    jobs = dict(zip(trainings, map(HoldOutJob, trials, trainings.values()), strict=True))
    if on_test_part and jobs:
        run.add_test_use(sorted({job.trial.number for job in jobs.values()}), "sources left out")
    found = {}
    for index, done in list(context.run_all(list(jobs.values()))):  # which frees the workers
        name = list(jobs)[index]
        if done.error:
            log.warning("the fit without source %s failed: %s", name, done.error)
            continue
        info, content = done.result
        with silenced():
            model = as_exported(run, LiteModel(content, info))
        (predictions,) = predict_on_workers(context.workers, context.dataset, scored[name], [model])
        found[name] = scores.scorer.classify(predictions, scored[name], info.decision)
    answered = {name: labelled for name, labelled in found.items() if len(labelled.labels)}
    return answered, [scored[name] for name in found]
