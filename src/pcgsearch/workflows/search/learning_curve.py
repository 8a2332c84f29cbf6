"""How the winner's score grows with the number of groups that it is trained on."""

import logging

import numpy as np

from pcgsearch.evaluation.jobs import FewerGroupsJob
from pcgsearch.results.records import CurvePoint, LearningCurve, Trial
from pcgsearch.results.scores import scorer_of
from pcgsearch.scoring.intervals import interval
from pcgsearch.search.budget import CURVE_QUARTERS, plan_for_curve
from pcgsearch.search.context import SearchContext

log = logging.getLogger(__name__)


def learning_curve(context: SearchContext, winner: Trial) -> LearningCurve:
    """Each point scores the same folds. A smaller training set lies within each larger one."""
    log.info("Training the winner on fewer patients")
    run, scorer = context.run, scorer_of(context.run)
    members = [run.trials[number] for number in winner.members or [winner.number]]
    trial, count = plan_for_curve(run, members, context.workers.size)
    folds, labels = run.folds[:count], scorer.labels
    whole = [np.setdiff1d(run.development, fold) for fold in folds]
    dealt = [labels.deal(training, 4) for training in whole]
    sizes = [[np.sort(np.concatenate(parts[:n])) for parts in dealt] for n in CURVE_QUARTERS]
    sizes = [trainings for trainings in sizes if all(map(labels.can_train_on, trainings))]
    jobs = [FewerGroupsJob(trial, [one[n] for one in sizes], fold) for n, fold in enumerate(folds)]
    predictions = np.repeat(run.predictions(trial.number)[None], len(sizes) + 1, axis=0)
    errors = []
    for index, done in context.run_all(jobs if sizes else []):
        if done.error:
            errors.append(done.error)
        else:
            predictions[:-1, folds[index]] = done.result
    if errors:
        log.warning("there is no learning curve, since a fit on less data failed: %s", errors[0])
        return LearningCurve(trial=trial.number, folds=count, points=[])
    points = []
    for trainings, outputs in zip([*sizes, whole], predictions, strict=True):
        rows = scorer.cross_classify(outputs, folds)
        groups = round(np.mean([len(np.unique(labels.group[one])) for one in trainings]))
        score, ends = scorer.metric.score(rows), interval(scorer.metric, rows)
        points.append(CurvePoint(groups=groups, score=score, interval=ends))
    return LearningCurve(trial=trial.number, folds=count, points=points)
