"""On small data, cross-validates the finalists again on fresh folds."""

import logging
from collections.abc import Sequence

import numpy as np

from pcgsearch.evaluation.jobs import ConfirmJob
from pcgsearch.results.records import Trial
from pcgsearch.results.scores import scorer_of
from pcgsearch.search.budget import time_to_confirm
from pcgsearch.search.context import SearchContext

log = logging.getLogger(__name__)


def confirm_finalists(context: SearchContext, members: Sequence[Trial]) -> None:
    """Those that the time allows. `members` are the ensemble's."""
    run, labels = context.run, scorer_of(context.run).labels
    folds = labels.deal(run.development, len(run.folds))
    trained = (np.unique(labels.label[np.setdiff1d(run.development, fold)]) for fold in folds)
    if any(len(classes) < len(labels.classes) for classes in trained):
        return
    finalists = time_to_confirm(run, members, context.workers.size)
    jobs = [ConfirmJob(trial, folds) for trial in finalists]
    if jobs:
        log.info("Confirming the finalists on fresh folds")
    for index, done in context.run_all(jobs):
        number = jobs[index].trial.number
        if done.error:
            log.warning("trial %d could not be confirmed on fresh folds: %s", number, done.error)
        else:
            run.add_confirmation(number, *done.result)
