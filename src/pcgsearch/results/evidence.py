"""What a run's predictions say of a model beyond its score."""

from dataclasses import dataclass

import numpy as np

from pcgsearch.data.other_columns import common_parts, parts_of, value_of_each
from pcgsearch.results.records import LearningCurve, Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.chance import chance_level
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.rates import Share, cases_needed
from pcgsearch.scoring.subgroups import Subgroups, notice_of_worse, subgroups_of

NOTHING_LEARNT = "nothing_learnt"  # the code of that warning
WIDTHS = (0.2, 0.1)  # of the intervals for which the patients are counted


@dataclass(frozen=True)
class Evidence:
    chance: float  # of the cross-validated score
    subgroups: Subgroups  # out of fold
    warnings: tuple[Notice, ...]
    curve: LearningCurve | None
    patients_needed: dict[float, dict[str, int]]  # by the interval's width, and by class

    @property
    def learnt_nothing(self) -> bool:
        return any(warning.code == NOTHING_LEARNT for warning in self.warnings)


def evidence_for(scores: RunScores, trial: Trial) -> Evidence:
    """`trial` must be completed."""
    chance = chance_level(scores.scorer.metric, scores.out_of_fold(trial.number))
    subgroups = _subgroups(scores, trial)
    warnings = [_doubt_of_learning(scores, trial, chance), notice_of_worse(subgroups)]
    final, recalls = scores.run.final, _recalls(scores, trial)
    curve = final.learning_curve if final and final.winner == trial.number else None
    return Evidence(
        chance,
        subgroups,
        tuple(filter(None, warnings)),
        curve if curve and len(curve.points) > 1 else None,
        {w: {name: cases_needed(share, w) for name, share in recalls.items()} for w in WIDTHS},
    )


def _recalls(scores: RunScores, trial: Trial) -> dict[str, Share]:
    """For each class, its cases that got its label out of fold."""
    found = {}
    for question in scores.scorer.questions:
        rows = scores.scorer.rows_of(question, scores.out_of_fold(trial.number))
        for label in np.unique(rows.labels):
            own = rows.where(rows.labels == label)
            found[question.classes[label]] = Share.of(
                own.predicted == label, own.groups, own.weights
            )
    return found


def _subgroups(scores: RunScores, trial: Trial) -> Subgroups:
    """By the source and each stored column, unless it differs within a patient who is pooled."""
    run, unit, rows = scores.run, scores.scorer.labels.unit, scores.out_of_fold(trial.number)
    groups, scored = [row["group"] for row in run.inventory], np.concatenate(run.folds)
    columns = {"source": parts_of([row["source"] or "" for row in run.inventory], groups)}
    columns |= {title: common_parts(title, cells, groups) for title, cells in run.columns.items()}
    kept = {
        title: {value: np.intersect1d(places, scored) for value, places in parts.items()}
        for title, parts in columns.items()
        if len(parts) > 1
        and len(set(zip(unit, value_of_each(parts), strict=True))) == len(set(unit))
    }
    return subgroups_of(scores.scorer, kept, lambda own: rows.where(np.isin(rows.recordings, own)))


def _doubt_of_learning(scores: RunScores, trial: Trial, chance: float) -> Notice | None:
    """A small test part often cannot exclude chance, so it alone does not condemn a model."""
    run, refit = scores.run, scores.run.refit(trial.number)
    if run.final and run.final.estimate and run.final.winner == trial.number:
        levels = {"expected": (run.final.estimate.interval, chance)}
    else:
        rows = scores.behind_cv_score(trial.number)
        levels = {"cross-validated": (interval(scores.scorer.metric, rows), chance)}
    if refit and (test := scores.tested(refit)) and test.chance is not None:
        levels["test"] = test.interval, test.chance
    doubts = [
        f"the {name} score's interval ({low:.2f} to {high:.2f}) is not above chance ({level:.2f})"
        for name, ((low, high), level) in levels.items()
        if low <= level
    ]
    if len(doubts) == len(levels):
        text = (
            f"Nothing shows that this model beats guessing: {', and '.join(doubts)}. Check the "
            "labels, or record more patients."
        )
        return Notice(NOTHING_LEARNT, text, "grave")
    if doubts:
        return Notice("near_chance", f"The evidence is thin: {doubts[0]}.")
    return None
