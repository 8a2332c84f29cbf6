"""Runs a paper's variants under random folds, which leak, and under grouped folds."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcgsearch.cluster.session import ray_session, require_search_platform
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run, require_vacant
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.metrics import summarise
from pcgsearch.search.loop import OnUpdate
from pcgsearch.spaces.config import require_known
from pcgsearch.spaces.recipes.base import Recipe, Variant
from pcgsearch.workflows.search.entry import Machines, read_data, search
from pcgsearch.workflows.search.plan import plan_run

log = logging.getLogger(__name__)

TRIAL_TIMEOUT = 30 * 24 * 3600.0  # a network at full size may train for days


@dataclass(frozen=True)
class Reproduced:
    variant: str
    trial: int  # in the grouped run
    published: Mapping[str, float]  # accuracy, by the data that it was on
    random: dict[str, float] | None  # None where the fit failed
    grouped: dict[str, float] | None
    latency_us_per_s: float | None
    windows: int
    unsegmented_windows: int
    error: str | None


def choose_variants(recipe: Recipe, names: Sequence[str] | None, full: bool) -> list[Variant]:
    known = {variant.name: variant for variant in recipe.variants(full)}
    wanted = dict.fromkeys(require_known(n, known, "--variants entry") for n in names or known)
    return [known[name] for name in wanted]


def reproduce(
    recipe: Recipe,
    variants: Sequence[Variant],
    data: Path,
    out: Path,
    options: Mapping[str, Any],
    data_options: Mapping[str, Any],
    machines: Machines,
    on_update: OnUpdate,
) -> list[Reproduced]:
    """Keeps the grouped run in `out`. As in the papers, every recording is in the folds."""
    trials = [Trial(spec=v.spec, origin="recipe", recipe=recipe.label(v.name)) for v in variants]
    in_graph = not any(variant.spec.unsupported_reason("litert") for variant in variants)
    options = {
        "metric": "accuracy",
        "test_fraction": 0.0,
        "target": "litert" if in_graph else "python",
        "encoder": False,
        "heartbeat_check": False,  # the papers label every recording
        "trials": len(trials),
        "trial_timeout": TRIAL_TIMEOUT,
        **options,
    }
    require_search_platform()
    require_vacant(out)
    dataset = read_data(data, data_options)
    for warning in dataset.warnings:
        log.warning(warning)
    plan_run(dataset, options, "")  # refuses unusable data before Ray starts
    shared: dict[str, Any] = {"machines": machines, "fixed": trials, "on_update": on_update}
    with ray_session(machines.address, machines.workers), tempfile.TemporaryDirectory() as scratch:
        log.info("Grouped folds")
        grouped = search(dataset, out, options, **shared)
        log.info("Random folds")
        leaky = {**options, "split": "random"}
        random = search(dataset, Path(scratch), leaky, scores_only=True, **shared)
        return [_compare(recipe, variant, random, grouped) for variant in variants]


def _compare(recipe: Recipe, variant: Variant, random: Run, grouped: Run) -> Reproduced:
    leaky, trial = (
        next(t for t in run.trials if t.recipe == recipe.label(variant.name))
        for run in (random, grouped)
    )
    cost = (grouped.final.costs if grouped.final else {}).get(trial.number, trial.cost)
    return Reproduced(
        variant=variant.name,
        trial=trial.number,
        published=variant.published,
        random=_metrics(random, leaky),
        grouped=_metrics(grouped, trial),
        latency_us_per_s=cost.timing.us_per_s if cost else None,
        windows=trial.windows,
        unsegmented_windows=trial.unsegmented_windows,
        error=trial.reason or leaky.reason,
    )


def _metrics(run: Run, trial: Trial) -> dict[str, float] | None:
    if trial.status != "completed":
        return None
    scores = RunScores(run)
    return summarise(scores.out_of_fold(trial.number), scores.scorer.normal)
