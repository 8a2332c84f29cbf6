"""What a run's predictions say of a model beyond its score."""

from dataclasses import dataclass

from pcgsearch.results.records import Trial
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.chance import chance_level
from pcgsearch.scoring.intervals import interval

NOTHING_LEARNT = "nothing_learnt"  # the code of that warning


@dataclass(frozen=True)
class Evidence:
    chance: float  # of the cross-validated score
    warnings: tuple[Notice, ...]

    @property
    def learnt_nothing(self) -> bool:
        return any(warning.code == NOTHING_LEARNT for warning in self.warnings)


def evidence_for(scores: RunScores, trial: Trial) -> Evidence:
    """`trial` must be completed."""
    chance = chance_level(scores.scorer.metric, scores.out_of_fold(trial.number))
    warnings = [_doubt_of_learning(scores, trial, chance)]
    return Evidence(chance, tuple(filter(None, warnings)))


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
