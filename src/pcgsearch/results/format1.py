"""What a format 1 run needs beyond being read."""

from collections.abc import Sequence

import numpy as np

from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.scoring.format1 import LenientScorer
from pcgsearch.scoring.scorer import Scorer


def format1_winner(run: Run, front: Sequence[Trial]) -> int | None:
    """That format recorded no winner, so never change this rule. `front` is fastest first."""
    scorer = LenientScorer(**vars(scorer_of(run)))

    def bootstrap(trial: Trial) -> np.ndarray:
        labelled = scorer.cross_classify(run.predictions(trial.number), run.folds)
        names, members = np.unique(labelled.groups, return_inverse=True)
        chances = np.full(len(names), 1 / len(names))
        resamples = 100 if scorer.metric.name == "auc" else 1000
        counts = np.random.default_rng(0).multinomial(len(names), chances, resamples)
        return scorer.metric.scores(labelled, counts[:, members])

    if not front:
        return None
    best, reference = front[-1].cv_score or 0, bootstrap(front[-1])
    close = (t for t in front if best - (t.cv_score or 0) <= (reference - bootstrap(t)).std())
    return next(close).number


def rescore_for_sensitivity(run: Run) -> None:
    """Format 1 set more lenient thresholds, so its scores would beat equally good new trials."""
    scorer, trials = Scorer(**vars(scorer_of(run))), list(run.trials)
    if scorer.sensitivity is None or not run.record.format1_scores:
        return
    for trial in run.completed:
        predictions, stages = run.predictions(trial.number), range(1, len(run.folds) + 1)
        race = [
            scorer.metric.score(scorer.race_classify(predictions, run.folds, n)) for n in stages
        ]
        scores = {"race_scores": tuple(race), "cv_score": race[-1], "estimate": race[-1]}
        trials[trial.number] = trial.model_copy(update=scores)
    run.replace_trials(trials)
    run.set_record(run.record.model_copy(update={"format1_scores": False}))
