"""Moves the thresholds of a refitted trial, and scores the result. The file does not change."""

from collections.abc import Mapping
from dataclasses import replace

from pcgsearch.export.card import Card
from pcgsearch.report.sentences import describe_sensitivity
from pcgsearch.results.records import Refit
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores, scorer_of
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.labels import Question
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import at_threshold, rates_by_threshold
from pcgsearch.spaces.config import require_known

SET_BY = "Thresholds were set"  # so starts any note about them
Thresholds = dict[int, float]  # by the number of the question


def checked_thresholds(run: Run, given: float | Mapping[str, float] | None) -> Thresholds:
    """One number holds for every finding."""
    if given is None:
        return {}
    scorer = scorer_of(run)
    if scorer.normal is None:
        raise InputError(
            "--threshold needs to know the class without a finding: search with --normal-class"
        )
    names = scorer.labels.classes
    if not isinstance(given, Mapping):
        found = dict.fromkeys(range(len(scorer.questions)), given)
    elif not scorer.labels.has_findings:
        raise InputError("--threshold takes names only for a run of --findings: give one number")
    else:
        found = {
            names.index(require_known(n, names, "--threshold finding")): given[n] for n in given
        }
    for value in found.values():
        if not 0 < value < 1:
            raise InputError(f"--threshold must be between 0 and 1, such as 0.3, not {value:g}")
    return found


def with_thresholds(run: Run, refit: Refit, thresholds: Thresholds) -> Refit:
    scorer, test, before = scorer_of(run), None, refit.info.decision
    assert scorer.normal is not None
    each = list(before.rules)
    for question, threshold in thresholds.items():
        each[question] = at_threshold(each[question], scorer.normal, threshold)
    decision = replace(before, rules=tuple(each))
    if refit.test:
        test = scorer.scores(run.test_predictions(refit.trial), run.test_part, decision)
        with locked(run.folder):
            run.add_test_use([refit.trial], "threshold")
    return refit.model_copy(update={"info": replace(refit.info, decision=decision), "test": test})


def noting_thresholds(run: Run, card: Card, thresholds: Thresholds) -> Card:
    scores = RunScores(run)
    asked, rows = scores.scorer.questions, scores.as_exported(card.trial)
    effects = [
        _effect(asked[n], rows.where(rows.questions == n), threshold, card.normal_class)
        for n, threshold in thresholds.items()
    ]
    notes = [
        f"{SET_BY} by the export. {' '.join(effects)} The test score is under the new thresholds, "
        "and the other scores are under the search's."
    ]
    unmoved = (one for n, one in enumerate(asked) if n not in thresholds)
    if kept := {one.classes[1]: one.sensitivity for one in unmoved if one.sensitivity}:
        notes.append(f"{SET_BY}, out of fold, to flag {describe_sensitivity(kept, None)}.")
    notes += [text for text in card.notes if not text.startswith(SET_BY)]
    return replace(card, sensitivity=kept or None, notes=notes)


def _effect(one: Question, rows: LabelledPredictions, threshold: float, normal: str | None) -> str:
    assert one.normal is not None
    option = f"--threshold {threshold:g}" + f" for {one.classes[1]}" * (normal is None)
    if not len(rows.labels):
        return f"The effect of {option} is unknown: it is too rare to score."
    rates = rates_by_threshold(rows, one.normal, [threshold])
    return (
        f"Out of fold, {option} flags {rates.sensitivity[0]:.1%} of what "
        f"{'has it' if normal is None else f'is not {normal}'}, and clears "
        f"{rates.specificity[0]:.1%} of the rest."
    )
