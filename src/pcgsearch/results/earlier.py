"""What a run of an earlier format needs beyond being read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores, scorer_of
from pcgsearch.scoring.format1 import LENIENT
from pcgsearch.scoring.rules import Fitting
from pcgsearch.selection.contest import scores_without_each


def format1_winner(run: Run, front: Sequence[Trial]) -> int | None:
    """Format 1 recorded no winner, so never change this rule. `front` is fastest first."""
    scorer = scorer_of(run)
    scorer = replace(scorer, fitting=replace(LENIENT, worst_shares=run.record.worst_shares))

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


def rescore(run: Run) -> None:
    """Before new trials join them: earlier formats did not smooth scores, and format 1 set more
    lenient thresholds for a sensitivity. Such scores would beat those of equally good trials."""
    if run.record.smoothed:
        return
    scores, trials = RunScores(run), list(run.trials)
    lenient = run.record.format1_scores and run.record.options.sensitivity is not None
    if lenient:
        scores.scorer = replace(scores.scorer, fitting=Fitting(run.record.worst_shares))
    scorer, folds = scores.scorer, run.folds
    for trial in run.completed:
        variants = list(np.mean([scores.variants(n) for n in trial.members or [trial.number]], 0))
        stages = (np.concatenate(folds[:done]) for done in range(1, len(folds) + 1))
        race = tuple(scorer.metric.score(scorer.smoothed(variants, rows)) for rows in stages)
        found: dict[str, object] = {"estimate": race[-1]}
        if not trial.members:
            without = scores_without_each(scorer, folds, variants)
            found |= {"race_scores": race, "scores_without_fold": without}
        if lenient:
            found["cv_score"] = scorer.metric.score(scores.behind_cv_score(trial.number))
        trials[trial.number] = trial.model_copy(update=found)
    run.replace_trials(trials)
    marks = {"smoothed": True, "format1_scores": run.record.format1_scores and not lenient}
    run.set_record(run.record.model_copy(update=marks))
