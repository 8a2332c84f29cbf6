"""Puts a run's trials before the rule, and makes records of what it says."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pcgsearch.results.records import Cost, Estimate, FinalRecord, Limits, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import interval
from pcgsearch.selection.contest import FREE, Contest, Costs, Entry
from pcgsearch.selection.rule import Choice, choose, chosen_without_each, nested_predictions
from pcgsearch.spaces.spec import ENSEMBLE, PipelineSpec


def search_costs(trials: Sequence[Trial]) -> dict[int, Cost]:
    return {trial.number: trial.cost for trial in trials if trial.cost}


def choice_among(
    scores: RunScores,
    costs: Mapping[int, Cost],
    limits: Limits | None = None,
    averaging: bool = False,
) -> Choice:
    """Of the completed trials with these costs; by default, within the run's own limits."""
    return choose(entries_of(scores, costs, averaging), contest_of(scores, limits))


def ratings_of(run: Run) -> dict[int, float]:
    """Of every completed trial. Earlier formats went by the cross-validated score."""
    ratings = {trial.number: trial.cv_score or 0.0 for trial in run.completed}
    if run.record.smoothed:
        ranking = choice_among(RunScores(run), search_costs(run.completed), Limits()).ranking
        ratings |= {model.numbers[0]: model.rating for model in ranking}
    return ratings | (run.final.ratings if run.final else {})


def has_room_for_ensemble(run: Run) -> bool:
    """It counts towards --trials, and is not built twice from the same trials."""
    counted = sum(not trial.retry for trial in run.trials)
    return 0 < counted < (run.record.options.trials or np.inf) and not run.trials[-1].members


def build_ensemble(scores: RunScores) -> tuple[Trial, np.ndarray] | None:
    """The trial, still without a cost, and the nested predictions behind its score."""
    run = scores.run
    entries, contest = entries_of(scores, search_costs(run.singles), True), contest_of(scores)
    if not (ensemble := choose(entries, contest).ensemble):
        return None
    by_fold = [one.ensemble or one.front[-1] for one in chosen_without_each(entries, contest)]
    nested, parts = (
        nested_predictions(by_fold, run.folds),
        [run.trials[n] for n in ensemble.numbers],
    )
    trial = Trial(
        spec=PipelineSpec.ensemble([part.spec for part in parts]),
        origin=ENSEMBLE,
        status="completed",
        members=ensemble.numbers,
        members_by_fold=tuple(model.numbers for model in by_fold),
        cv_score=scores.scorer.metric.score(scores.classified(nested)),
        estimate=contest.score(ensemble.members),
        windows=parts[0].windows,
        refit_seconds=sum(part.refit_seconds for part in parts),
        finished_at=run.trials[-1].finished_at,
    )
    return trial, nested


def with_winner(run: Run, final: FinalRecord) -> FinalRecord:
    """`final`, with what the rule says at its costs."""
    scores, options = RunScores(run), run.record.options
    kept = final.costs.get(final.winner) if final.winner is not None else None
    if options.winner == "best" and kept and options.excess(kept) <= 1:
        return final  # it is only timed anew, and may be an earlier release's choice
    everyone = choice_among(scores, final.costs, Limits()).ranking
    winner = choice_among(scores, final.costs).winner
    found = {
        "ratings": {model.numbers[0]: model.rating for model in everyone},
        "winner": winner and winner.numbers[0],
        "estimate": winner and _expected(scores, final),
    }
    return final.model_copy(update=found)


def _expected(scores: RunScores, final: FinalRecord) -> Estimate | None:
    run = scores.run
    costs = search_costs([trial for trial in run.singles if trial.number not in final.failures])
    hardware = {cost.timing.hardware for cost in (*costs.values(), *final.costs.values())}
    # A refit that broke a limit could not have won. Times on two machines cannot be compared.
    costs = (costs if len(hardware) == 1 else {}) | final.costs
    averaged = any(run.trials[number].members for number in costs)
    costs = {n: cost for n, cost in costs.items() if run.trials[n].scores_without_fold}
    choices = chosen_without_each(entries_of(scores, costs, averaged), contest_of(scores))
    if not (winners := [choice.winner for choice in choices if choice.winner]):
        return None
    metric, rows = scores.scorer.metric, scores.classified(nested_predictions(winners, run.folds))
    return Estimate(score=metric.score(rows), interval=interval(metric, rows))


def entries_of(scores: RunScores, costs: Mapping[int, Cost], averaging: bool) -> list[Entry]:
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
        )

    trials = (scores.run.trials[number] for number in costs)
    return [entry(t, costs[t.number]) for t in trials if _competes(t, scores.run)]


def _competes(trial: Trial, run: Run) -> bool:
    """A search tries papers' recipes unasked. One whose answer follows the gain must not win."""
    if trial.members:
        return run.record.options.ensemble
    unasked = trial.recipe and trial.origin == "starter" and run.record.smoothed
    return not (unasked and trial.spec.front_end.conditioning.scaling == "none")


def _plain(cost: Cost) -> Costs:
    return Costs(cost.timing.us_per_s, cost.size_bytes, cost.arena_bytes or 0)


def contest_of(scores: RunScores, limits: Limits | None = None) -> Contest:
    run = scores.run
    own = limits or run.record.options
    contest = Contest(
        scores.scorer,
        run.folds,
        Costs(*(limit or math.inf for limit in (own.max_latency, own.max_size, own.max_arena))),
        frozenset(trial.number for trial in run.singles if trial.default),
    )
    return contest if limits else replace(contest, fastest=run.record.options.winner == "fastest")
