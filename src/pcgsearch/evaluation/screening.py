"""Tries a network at low fidelity first, in the manner of asynchronous successive halving."""

import math
from collections.abc import Sequence

import numpy as np

from pcgsearch.evaluation.problem import Problem
from pcgsearch.models.networks.family import TRAINING
from pcgsearch.results.records import Cost, Trial
from pcgsearch.spaces.spec import PipelineSpec

REDUCTION = 3  # one in this many goes on to cross-validation
STEP_SHARE, FEWEST_STEPS = 0.25, 100
MOST_WINDOWS = 1500  # but every recording keeps one
HELD_OUT_SHARE = 0.4  # of the folds
MUCH_FASTER = 2.0


def shortened(spec: PipelineSpec) -> PipelineSpec | None:
    """The same network with a short training. None if it is no network, or is short already."""
    family = spec.model_family
    params = family.complete(spec.params)
    # A user's family may mean something else by "steps".
    if family.parameters.get("steps") != TRAINING["steps"] or params.get("epochs"):
        return None
    steps = max(round(params["steps"] * STEP_SHARE), FEWEST_STEPS)
    if steps > params["steps"] / 2:
        return None
    return spec.model_copy(update={"params": spec.params | {"steps": steps}})


def held_out(problem: Problem) -> np.ndarray | None:
    """The recordings to score on. None if the rest lacks a class."""
    held = np.concatenate(problem.folds[: max(round(HELD_OUT_SHARE * len(problem.folds)), 1)])
    labels = problem.scorer.labels
    trained = np.unique(labels.label[np.setdiff1d(problem.development, held)])
    return held if len(trained) == len(labels.classes) else None


def screened_out(loss: float, cost: Cost, peers: Sequence[Trial]) -> str | None:
    """Why a network goes no further, given the screened trials of its own family.

    One that is much faster than all those ahead of it goes on, since it may reach the front.
    """
    ahead = [p for p in peers if p.screening_loss is not None and p.screening_loss < loss]
    if len(ahead) < math.ceil((len(peers) + 1) / REDUCTION):
        return None
    latencies = [p.worker_timing.us_per_s for p in ahead if p.worker_timing]
    if cost.timing.us_per_s * MUCH_FASTER <= min(latencies, default=0):
        return None
    return f"screened out: {len(ahead)} of {len(peers)} in its family led after a short training"
