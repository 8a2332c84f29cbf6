"""What the report shows of a chosen trial."""

from base64 import b64encode
from typing import Any

import numpy as np
from sklearn.metrics import auc, roc_curve

from pcgsearch.report.sentences import describe_ensemble, describe_left_out
from pcgsearch.report.trial_rows import TrialRow
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import INNER_FOLDS
from pcgsearch.spaces.words import describe

# Beyond these counts, best first, trials show less, so that the page stays small and quick.
MOST_DETAILED, MOST_DRAWN = 400, 30
ROC_POINTS = 60


def details_of(scores: RunScores, points: list[TrialRow]) -> dict[int, dict[str, Any]]:
    def rank(point: TrialRow) -> tuple[bool, bool, bool, float]:
        return not point.on_front, not point.recipe, point.cv_score is None, -(point.score or 0)

    run, details, drawn = scores.run, {}, 0
    for place, point in enumerate(sorted(points, key=rank)):
        trial = run.trials[point.trial]
        shown: dict[str, Any] = {"pipeline": _pipeline(trial)}
        details[trial.number] = shown
        if refit := run.refit(trial.number) if point.test_score is not None else None:
            shown["refusals"] = describe_left_out(scores.refusals(refit))
        if place >= MOST_DETAILED or not _folds_run(run, trial):
            continue
        shown |= _evidence(scores, trial)
        if (svg := shown.pop("svg", None)) and (drawn := drawn + 1) <= MOST_DRAWN:
            # As an image it cannot run scripts, whoever wrote the run folder.
            shown["network"] = "data:image/svg+xml;base64," + b64encode(svg.encode()).decode()
    return details


def _folds_run(run: Run, trial: Trial) -> int:
    """An ensemble runs no race: its predictions are its members'."""
    return len(run.folds if trial.members and trial.status == "completed" else trial.race_scores)


def _pipeline(trial: Trial) -> list[str]:
    lines = describe(trial.spec)
    if ensemble := describe_ensemble(trial):
        lines.append(ensemble)
    if trial.unsegmented_windows:
        lines.append(
            f"{trial.unsegmented_windows} of {trial.windows} windows could not be segmented, and "
            "were used whole"
        )
    return lines


def _evidence(scores: RunScores, trial: Trial) -> dict[str, Any]:
    run, scorer, folds_run = scores.run, scores.scorer, _folds_run(scores.run, trial)
    folds = run.folds
    if folds_run < len(folds):  # dealt anew, since one fold leaves nothing to fit thresholds on
        folds = scorer.labels.deal(np.concatenate(folds[:folds_run]), INNER_FOLDS)
    labelled = scorer.cross_classify(run.predictions(trial.number), folds)
    refit = run.refit(trial.number)
    return {
        "scored": f"out of fold, {folds_run} of {len(run.folds)} folds",
        "confusion": labelled.confusion().astype(int).tolist(),
        "roc": _roc_curves(labelled, scorer.normal),
        "fitted": "the exported model" if refit else "the first fold's model",
        **(refit.details if refit else run.details(trial.number)),
    }


def _roc_curves(labelled: LabelledPredictions, normal: int | None) -> list[dict[str, Any]]:
    """Each class against the rest; with two classes, the abnormal one only."""
    curves = []
    for index in range(labelled.n_classes):
        truth = labelled.labels == index
        if (labelled.n_classes == 2 and index == normal) or truth.all() or not truth.any():
            continue
        false, true, _ = roc_curve(truth, labelled.probabilities[:, index])
        kept = np.unique(np.linspace(0, len(false) - 1, ROC_POINTS).round().astype(int))
        x, y = false[kept].round(3).tolist(), true[kept].round(3).tolist()
        curves.append({"label": index, "auc": float(auc(false, true)), "x": x, "y": y})
    return curves
