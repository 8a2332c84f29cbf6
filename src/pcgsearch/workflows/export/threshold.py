"""Moves the threshold of a refitted trial, and scores the result. The file does not change."""

from dataclasses import replace

from pcgsearch.export.card import Card
from pcgsearch.results.records import Refit
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.thresholds import at_threshold, rates_by_threshold

SET_BY = "Thresholds were set"  # so starts any note about them


def check_threshold(run: Run, threshold: float) -> None:
    if not 0 < threshold < 1:
        raise InputError(f"--threshold must be between 0 and 1, such as 0.3, not {threshold:g}")
    if run.record.options.normal_class is None:
        raise InputError(
            "--threshold needs to know the class without a finding: search with --normal-class"
        )


def with_threshold(run: Run, refit: Refit, threshold: float) -> Refit:
    scorer, test = RunScores(run).scorer, None
    assert scorer.normal is not None
    decision = at_threshold(refit.info.decision, scorer.normal, threshold)
    if refit.test:
        test = scorer.scores(run.test_predictions(refit.trial), run.test_part, decision)
        with locked(run.folder):
            run.add_test_use([refit.trial], "threshold")
    return refit.model_copy(update={"info": replace(refit.info, decision=decision), "test": test})


def noting_threshold(run: Run, card: Card, threshold: float) -> Card:
    scores = RunScores(run)
    assert scores.scorer.normal is not None
    rates = rates_by_threshold(scores.as_exported(card.trial), scores.scorer.normal, [threshold])
    note = (
        f"{SET_BY} by --threshold {threshold:g}. Out of fold, that flags "
        f"{rates.sensitivity[0]:.1%} of what is not {card.normal_class}, and clears "
        f"{rates.specificity[0]:.1%} of what is. The test score is under this threshold, and the "
        "other scores are under the search's."
    )
    others = [text for text in card.notes if not text.startswith(SET_BY)]
    return replace(card, sensitivity=None, notes=[note, *others])
