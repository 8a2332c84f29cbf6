"""The adapter between a run and `selection`: trials become entries, and its answers records."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np

from pcgsearch.results.records import Cost, Estimate, FinalRecord, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import interval
from pcgsearch.selection import rule
from pcgsearch.selection.contest import FREE, Contest, Costs, Entry
from pcgsearch.spaces.spec import ENSEMBLE, PipelineSpec


def search_costs(trials: Sequence[Trial]) -> dict[int, Cost]:
    """The costs that the search measured, by trial number."""
    return {trial.number: trial.cost for trial in trials if trial.cost}


def contest_of(scores: RunScores) -> Contest:
    run, options = scores.run, scores.run.record.options
    limits = (options.max_latency, options.max_size, options.max_arena)
    defaults = [trial for trial in run.completed if trial.default]
    favourite = max(defaults, key=lambda trial: trial.spec.uses_encoder, default=None)
    return Contest(
        scores.scorer,
        run.folds,
        limits=Costs(*(limit or math.inf for limit in limits)),
        defaults=frozenset(trial.number for trial in defaults),
        favourite=favourite.number if favourite else None,
        fastest=options.winner == "fastest",
    )


def entries_of(
    scores: RunScores, costs: Mapping[int, Cost], averaging: bool = False
) -> list[Entry]:
    """The completed trials with these costs, less those that may not win."""
    options, predictions = scores.run.record.options, cache(scores.variants)

    def entry(trial: Trial, cost: Cost) -> Entry:
        joins = averaging and options.ensemble and not trial.members
        if joins and options.target == "python":
            joins = not trial.spec.unsupported_reason("litert")
        return Entry(
            trial.number,
            _plain(cost),
            partial(predictions, trial.number),
            trial.estimate or 0.0,
            trial.scores_without_fold,
            trial.spec.input_format if joins else None,
            trial.members,
            _plain(cost.check) if cost.check else FREE,
            trial.spec.allowance,
        )

    trials = (scores.run.trials[number] for number in costs)
    return [entry(t, costs[t.number]) for t in trials if _competes(t, scores.run)]


def _competes(trial: Trial, run: Run) -> bool:
    """A search tries papers' recipes unasked. One whose answer follows the gain must not win."""
    if trial.members:
        return run.record.options.ensemble
    if run.record.method.ranked_by == "cv_score":
        return True
    unasked = trial.recipe and trial.origin == "starter"
    return not (unasked and trial.spec.front_end.conditioning.scaling == "none")


def _plain(cost: Cost) -> Costs:
    return Costs(cost.timing.us_per_s, cost.size_bytes, cost.arena_bytes or 0)


def choice_among(
    scores: RunScores, costs: Mapping[int, Cost], averaging: bool = False
) -> rule.Choice:
    """The rule's choice among the trials with these costs, within the run's limits."""
    return rule.choose(entries_of(scores, costs, averaging), contest_of(scores))


def ratings_among(scores: RunScores, costs: Mapping[int, Cost]) -> dict[int, float]:
    """The ratings of the trials with these costs, best first, whatever the limits."""
    ranking = rule.rank(entries_of(scores, costs), contest_of(scores))
    return {model.number: model.rating for model in ranking}


def worth_refitting(run: Run, trials: Sequence[Trial]) -> list[Trial]:
    """The finalists among these trials, and those whose cost is not known."""
    scores = RunScores(run)
    found = rule.finalists(entries_of(scores, search_costs(trials)), contest_of(scores))
    return [*(run.trials[model.number] for model in found), *(t for t in trials if not t.cost)]


def best_trial_on_each(scores: RunScores, parts: Sequence[np.ndarray]) -> list[Trial]:
    """For each set of recordings, the trial that is best on it. An ensemble is none of them,
    since fitting one again would take too long."""
    run = scores.run
    refitted = run.final.costs if run.final else {}
    costs = {t.number: cost for t in run.singles if (cost := t.cost or refitted.get(t.number))}
    best = rule.best_on_each(parts, entries_of(scores, costs), contest_of(scores))
    return [run.trials[number] for number in best]


def build_ensemble(scores: RunScores) -> tuple[Trial, np.ndarray] | None:
    """The ensemble's trial, still without a cost, and the nested predictions behind its score."""
    run = scores.run
    entries, contest = entries_of(scores, search_costs(run.singles), True), contest_of(scores)
    if not (ensemble := rule.choose(entries, contest).ensemble):
        return None
    by_fold = rule.ensembles_without_each(entries, contest)
    nested = rule.nested_predictions(by_fold, run.folds)
    parts = [run.trials[number] for number in ensemble.numbers]
    is_spliced = run.record.method.ensemble_thresholds == "spliced"
    rows = scores.classified(nested) if is_spliced else rule.nested_rows(by_fold, contest)
    trial = Trial(
        spec=PipelineSpec.ensemble([part.spec for part in parts]),
        origin=ENSEMBLE,
        status="completed",
        members=ensemble.numbers,
        members_by_fold=tuple(model.numbers for model in by_fold),
        cv_score=scores.scorer.metric.score(rows),
        estimate=contest.score(ensemble.members),
        windows=parts[0].windows,
        refit_seconds=sum(part.refit_seconds for part in parts),
        finished_at=run.trials[-1].finished_at,
    )
    return trial, nested


def with_winner(run: Run, final: FinalRecord) -> FinalRecord:
    """`final`, with the ratings, winner and estimate that follow from its costs."""
    scores, options = RunScores(run), run.record.options
    kept = final.costs.get(final.winner) if final.winner is not None else None
    if options.winner == "best" and kept and options.excess(kept) <= 1:
        return final  # only its costs are new, and they do not decide
    winner = choice_among(scores, final.costs).winner
    found = {
        "ratings": ratings_among(scores, final.costs),
        "winner": winner.number if winner else None,
        "estimate": _estimate(scores, final) if winner else None,
    }
    return final.model_copy(update=found)


def _estimate(scores: RunScores, final: FinalRecord) -> Estimate | None:
    run = scores.run
    costs = search_costs([trial for trial in run.singles if trial.number not in final.failures])
    if len({cost.timing.hardware for cost in (*costs.values(), *final.costs.values())}) > 1:
        costs = {}  # times on two machines cannot be compared
    costs |= final.costs  # a refit that broke a limit could not have won
    averaged = any(run.trials[number].members for number in costs)
    winners = rule.winners_without_each(entries_of(scores, costs, averaged), contest_of(scores))
    if not winners:
        return None
    rows = rule.nested_rows(winners, contest_of(scores))
    metric = scores.scorer.metric
    return Estimate(score=metric.score(rows), interval=interval(metric, rows))
