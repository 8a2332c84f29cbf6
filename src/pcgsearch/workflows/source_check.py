"""How the winner does on each source, and on a source that it has never heard."""

import logging

import numpy as np

from pcgsearch.evaluation.jobs import HoldOutJob
from pcgsearch.results.records import SourceCheck, SourceScore, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.results.sources import source_folds
from pcgsearch.scoring.metrics import LabelledPredictions
from pcgsearch.search.context import SearchContext

log = logging.getLogger(__name__)


def check_sources(context: SearchContext, trial: Trial) -> SourceCheck:
    run, scores = context.run, RunScores(context.run)
    scorer = scores.scorer
    labels, folds, development = scorer.labels, source_folds(run), run.development
    training = {
        name: development[~np.isin(labels.group[development], labels.group[held])]
        for name, held in folds.items()
    }
    names = [n for n in folds if len(np.unique(labels.label[training[n]])) == len(labels.classes)]
    jobs = [HoldOutJob(trial, training[name], folds[name]) for name in names]
    out_of_fold = run.predictions(trial.number)
    unheard: dict[str, LabelledPredictions] = {}
    for index, done in context.run_all(jobs):
        name = names[index]
        if done.error:
            log.warning("the fit without source %s failed: %s", name, done.error)
            continue
        predictions = out_of_fold.copy()
        predictions[folds[name]] = done.result
        decision = scorer.fit_decision(out_of_fold, training[name])
        unheard[name] = scorer.classify(predictions, folds[name], decision)
    labelled, score = scores.out_of_fold(trial.number), scorer.metric.score
    parts = {
        name: labelled.where(np.isin(labelled.recordings, held)) for name, held in folds.items()
    }
    sources = [
        SourceScore(
            source=name,
            count=len(part.labels),
            classes=len(np.unique(part.labels)),
            within=score(part),
            left_out=score(unheard[name]) if name in unheard else None,
        )
        for name, part in parts.items()
        if len(part.labels)
    ]
    pooled = score(LabelledPredictions.joined(list(unheard.values()))) if unheard else None
    return SourceCheck(trial=trial.number, sources=sources, left_out_pooled=pooled)
