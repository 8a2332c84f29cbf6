"""What the report shows of a chosen trial."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np

from pcgsearch.report.diagram import diagram
from pcgsearch.report.questions import by_question, confusions, questions_of, roc_curves, sweep
from pcgsearch.report.sentences import describe_ensemble, describe_left_out
from pcgsearch.report.trial_rows import TrialRow, by_field
from pcgsearch.results.front import Member, as_last_measured
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.scorer import INNER_FOLDS
from pcgsearch.scoring.scores import FindingScores

# Beyond these counts, best first, trials show less, so that the page stays small and quick.
MOST_DETAILED, MOST_DRAWN = 200, 30
RESAMPLES = 300  # for a standard error, and not for quantiles


def details_of(
    scores: RunScores, points: list[TrialRow], offers: list[Member]
) -> dict[int, dict[str, Any]]:
    """What the page shows of each trial. `offers` are in the order that an export tries."""
    members = {member.trial.number: member for member in offers}
    leading = _best_under_some_limits([points[number] for number in members])
    leading |= {point.trial for point in points if point.on_front}

    def rank(point: TrialRow) -> tuple[bool, bool, bool, float]:
        return (
            point.trial not in leading,
            not point.recipe,
            point.cv_score is None,
            -(point.score or 0),
        )

    run, details, drawn = scores.run, {}, 0
    measured = as_last_measured(run, run.trials)
    most = max(MOST_DETAILED // len(questions_of(scores)), len(leading))
    for place, point in enumerate(sorted(points, key=rank)):
        trial, member = run.trials[point.trial], members.get(point.trial)
        pipeline = diagram(run, trial, member or measured.get(trial.number))
        shown: dict[str, Any] = {"pipeline": pipeline, "notes": _notes(trial)}
        details[trial.number] = shown
        if member and member.cost.check:
            shown["classifier"] = by_field(member.cost.classifier)
        if member and (refit := member.refit):
            shown["refitted"] = True
            shown["test_interval"] = refit.test and refit.test.interval
            shown["test_findings"] = refit.test and _intervals(refit.test.findings)
            shown["notes"] += filter(None, [describe_left_out(scores.refusals(refit))])
        if place >= most or not _folds_run(run, trial):
            continue
        shown |= _evidence(scores, trial)
        svg = shown.pop("svg", None)
        if svg and drawn < MOST_DRAWN:
            drawn += 1
            # As an image it cannot run scripts, whoever wrote the run folder.
            shown["network"] = "data:image/svg+xml;base64," + b64encode(svg.encode()).decode()
    return details


def _best_under_some_limits(in_order: list[TrialRow]) -> set[int]:
    found: dict[int, np.ndarray] = {}
    for point in in_order:
        costs = np.array([point.latency_us_per_s or np.inf, point.size_bytes, point.ram_bytes or 0])
        if not any((better <= costs).all() for better in found.values()):
            found[point.trial] = costs
    return set(found)


def _intervals(findings: Mapping[str, FindingScores | None]) -> list[list[float] | None]:
    """Each finding's score and the ends of its interval."""
    return [[one.score, *one.interval] if one else None for one in findings.values()]


def _folds_run(run: Run, trial: Trial) -> int:
    return len(run.folds if trial.status == "completed" else trial.race_scores)


def _notes(trial: Trial) -> list[str]:
    notes = [ensemble] if (ensemble := describe_ensemble(trial)) else []
    if trial.unsegmented_windows:
        notes.append(
            f"{trial.unsegmented_windows} of {trial.windows} windows could not be segmented, and "
            "were used whole."
        )
    return notes


def _evidence(scores: RunScores, trial: Trial) -> dict[str, Any]:
    run, scorer, folds_run = scores.run, scores.scorer, _folds_run(scores.run, trial)
    found: dict[str, Any] = {}
    if trial.status == "completed":
        labelled, scored = scores.out_of_fold(trial.number), scores.behind_cv_score(trial.number)
        if trial.members:  # its own score is nested, which would favour any rival
            scored = scores.classified(np.mean([scores.variants(n) for n in trial.members], axis=0))
        found["compared"] = scorer.metric.score(scored)
        exported = by_question(scores, scores.as_exported(trial.number))
        found["sweeps"] = [sweep(*part, run.sources) for part in exported]
        found["cv_findings"] = _intervals(scores.by_finding(trial.number))
        found["resampled"] = resampled_scores(scorer.metric, scored, RESAMPLES).round(4).tolist()
    else:  # dealt anew, since one fold leaves nothing to fit thresholds on
        folds = scorer.labels.deal(np.concatenate(run.folds[:folds_run]), INNER_FOLDS)
        labelled = scorer.cross_classify(run.predictions(trial.number), folds)
    refit = run.refit(trial.number)
    return found | {
        "scored": f"out of fold, {folds_run} of {len(run.folds)} folds",
        "confusions": confusions(scores, labelled),
        "rocs": [roc_curves(*part) for part in by_question(scores, labelled)],
        "fitted": "the exported model" if refit else "the first fold's model",
        **(refit.details if refit else run.details(trial.number)),
    }
