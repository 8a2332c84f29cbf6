"""Which trial wins, and what it may be expected to score. No test score is read for either."""

from collections.abc import Sequence

from pcgsearch.results.baseline import baseline_of, contenders, group_count, usable
from pcgsearch.results.records import Estimate, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.predictions import LabelledPredictions

NEAR_TIE = 0.003  # of score: within it, the faster wins
CONFIRMED_BELOW = 200  # groups
CONFIRMED = 3  # of the best single pipelines


def fastest_near_best(run: Run, front: Sequence[Trial]) -> Trial:
    """The rule "fastest". Of a front, fastest first: the first within one standard error of the
    best, that error being of the difference."""
    scores, best = RunScores(run), front[-1]
    reference = scores.behind_cv_score(best.number)
    for trial in front[:-1]:
        error = scores.error_of_difference(reference, scores.behind_cv_score(trial.number))
        if (best.cv_score or 0) - (trial.cv_score or 0) <= error:
            return trial
    return best


def expected_best(run: Run, trials: Sequence[Trial]) -> Trial | None:
    """The rule "best": the latest ensemble, unless choosing one pipeline does clearly better.

    Both are judged by nested scores, since the best single score is partly luck.
    """
    scores, allowed = RunScores(run), contenders(run, trials) or usable(run, trials)
    single = best_single(scores, allowed)
    ensembles = [trial for trial in allowed if trial.members and run.record.options.ensemble]
    ensemble = max(ensembles, key=lambda trial: trial.number, default=None)
    if ensemble is None or single is None:
        return ensemble or single or next(iter(allowed), None)
    alone, together = (_unselected(scores, trial) for trial in (single, ensemble))
    lead = scores.scorer.metric.score(alone) - scores.scorer.metric.score(together)
    return single if lead >= scores.error_of_difference(alone, together) else ensemble


def best_single(scores: RunScores, trials: Sequence[Trial]) -> Trial | None:
    """By the cross-validated score or, among those confirmed, by the mean of both scores."""
    run, ranked = scores.run, _best_first([trial for trial in trials if not trial.members])
    if not ranked:
        return None
    worth = {trial.number: trial.cv_score or 0 for trial in ranked}
    if run.is_confirmed(ranked[0].number):
        ranked = [trial for trial in ranked if run.is_confirmed(trial.number)]
        worth = {t.number: (worth[t.number] + fresh_score(scores, t.number)) / 2 for t in ranked}
    enough = max(worth.values()) - NEAR_TIE
    close = (trial for trial in ranked if worth[trial.number] >= enough)
    return min(close, key=lambda trial: trial.latency)


def to_confirm(run: Run, members: Sequence[Trial]) -> list[Trial]:
    """On small data, the finalists, given an ensemble's `members`; the most important first."""
    options = run.record.options
    if options.winner != "best" or options.split != "group" or group_count(run) >= CONFIRMED_BELOW:
        return []
    singles = usable(run, run.singles)
    baseline = baseline_of(run, singles)
    finalists = [*filter(None, [baseline]), *_best_first(singles)[:CONFIRMED], *members]
    return list({trial.number: trial for trial in finalists}.values())


def fresh_score(scores: RunScores, trial: int) -> float:
    return scores.scorer.metric.score(scores.classified(scores.variants(trial, fresh=True)))


def estimate_for(run: Run, winner: Trial) -> Estimate:
    scores = RunScores(run)
    metric, labelled = scores.scorer.metric, _unselected(scores, winner)
    if metric.score(labelled) > (winner.cv_score or 0):
        labelled = scores.behind_cv_score(winner.number)  # a correction does not raise a score
    return Estimate(score=metric.score(labelled), interval=interval(metric, labelled))


def _unselected(scores: RunScores, trial: Trial) -> LabelledPredictions:
    """Each fold as classified by what would have been chosen, without it, in this trial's place."""
    run, chosen = scores.run, trial.members_by_fold
    if not chosen:
        rivals = usable(run, run.singles)
        if run.record.options.winner == "fastest":  # it was the best of those no slower
            rivals = [r for r in rivals if r.latency <= run.trials[trial.number].latency]
        if not rivals or ((baseline := baseline_of(run, rivals)) and baseline.key == trial.key):
            rivals = [trial]  # it was fixed beforehand
        table = [scores.with_fold_figures(rival).scores_without_fold for rival in rivals]
        best = (column.index(max(column)) for column in zip(*table, strict=True))
        chosen = tuple((rivals[index].number,) for index in best)
    return scores.classified(scores.nested(chosen, fresh=True))


def _best_first(trials: Sequence[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: (-(trial.cv_score or 0), trial.latency))
