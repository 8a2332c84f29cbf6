"""Builds an ensemble from the stored out-of-fold predictions of a run's trials."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from pcgsearch.results.records import Limits, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.selection import MOST_MEMBERS, forward_selection, without_each
from pcgsearch.spaces.spec import ENSEMBLE, PipelineSpec

FEWEST_CANDIDATES = 4
SHORTLIST = 10  # from a longer one, forward selection fits the noise
FORMATS_TRIED = 2
HEADROOM = 0.85  # of a limit: refitted on more data, an SVM or a forest grows


def candidate_pools(run: Run) -> list[list[Trial]]:
    """The sets of trials that an ensemble can be drawn from: those of each read the same window.

    Empty if no ensemble is wanted or possible.
    """
    options, pools = run.record.options, defaultdict(list)
    for trial in run.singles if options.ensemble else ():
        in_graph = options.target != "python" or not trial.spec.unsupported_reason("litert")
        if in_graph and affordable(options, [trial]):
            pools[trial.spec.input_format].append(trial)
    usable = (_with_a_partner(options, pool) for pool in pools.values())
    return [pool for pool in usable if len(pool) >= FEWEST_CANDIDATES]


def affordable(limits: Limits, members: Sequence[Trial]) -> bool:
    """By the sum of their costs, which sharing a front end can only lower."""
    costs = [member.cost for member in members]
    return all(costs) and limits.excess(*filter(None, costs)) <= HEADROOM


def likely_members(run: Run) -> list[Trial]:
    """A quick guess, for the time that they will need. It ranks as `build_ensemble` does."""

    def loss(trial: Trial) -> float:
        return sum(trial.losses_without_fold or [np.inf])

    pools = [sorted(pool, key=loss) for pool in candidate_pools(run)]
    return min(pools, key=lambda pool: loss(pool[0]), default=[])[: MOST_MEMBERS - 1]


def has_room_for_ensemble(run: Run) -> bool:
    """It counts towards --trials, and is not built twice from the same trials."""
    counted = sum(not trial.retry for trial in run.trials)
    return 0 < counted < (run.record.options.trials or np.inf) and not run.trials[-1].members


def build_ensemble(scores: RunScores) -> tuple[Trial, list[np.ndarray]] | None:
    """The trial, still without a cost, and the nested predictions behind its score."""
    run = scores.run
    pools = [list(map(scores.with_fold_figures, pool)) for pool in candidate_pools(run)]
    if not pools:
        return None
    variants = cache(lambda number: np.stack(scores.variants(number)))

    def choose(rows: np.ndarray, own_loss: Callable[[Trial], float]) -> tuple[int, ...]:
        def loss(numbers: Sequence[int]) -> float:
            return scores.scorer.loss(list(np.mean(list(map(variants, numbers)), axis=0)), rows)

        def within_limits(numbers: Sequence[int]) -> bool:
            return affordable(run.record.options, [run.trials[number] for number in numbers])

        ranked = sorted((sorted(p, key=own_loss) for p in pools), key=lambda p: own_loss(p[0]))
        found = []
        for first, *rest in ranked[:FORMATS_TRIED]:
            partners = [t.number for t in rest if within_limits([first.number, t.number])]
            shortlist = [first.number, *partners][:SHORTLIST]
            found.append(forward_selection(shortlist, loss, within_limits))
        return tuple(min(found)[1])

    members = choose(run.development, lambda trial: sum(trial.losses_without_fold))
    by_fold = tuple(
        choose(rows, lambda trial, fold=fold: trial.losses_without_fold[fold])  # type: ignore[misc]
        for fold, rows in enumerate(without_each(run.folds))
    )
    nested = scores.nested(by_fold)
    labelled, metric = scores.classified(nested), scores.scorer.metric
    parts = [run.trials[number] for number in members]
    trial = Trial(
        spec=PipelineSpec.ensemble([part.spec for part in parts]),
        origin=ENSEMBLE,
        status="completed",
        members=members,
        members_by_fold=by_fold,
        cv_score=metric.score(labelled),
        cv_error=float(resampled_scores(metric, labelled).std()),
        estimate=metric.score(labelled),
        windows=parts[0].windows,
        refit_seconds=sum(part.refit_seconds for part in parts),
        finished_at=run.trials[-1].finished_at,
    )
    return trial, nested


def _with_a_partner(limits: Limits, pool: list[Trial]) -> list[Trial]:
    """Those that stay within the limits together with another."""
    if not (limits.max_latency or limits.max_size or limits.max_arena):
        return pool
    cheapest = sorted(pool, key=lambda t: limits.excess(t.cost) if t.cost else 1)[:2]
    if not affordable(limits, cheapest):
        return []
    return [t for t in pool if t in cheapest or affordable(limits, [t, cheapest[0]])]
