"""Drives the planner with made-up scores and costs."""

import math

from pcgsearch.results.records import Cost, Options
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import starters
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space


def made_up_result(trial, number):
    front_end, params = trial.spec.front_end, trial.spec.params
    miss = abs(math.log(params.get("c", 0.5) / 0.5)) + 2 * (params.get("kernel") != "cubic")
    miss += 2 * (front_end.fmin != 0) + 2 * ("mel" not in front_end.features)
    score = 0.95 - 0.03 * miss - 0.8 / front_end.n_mels
    latency = front_end.sample_rate / front_end.hop_ms / 10 * len(front_end.features)
    fields = {
        "number": number,
        "status": "completed",
        "cv_score": score,
        "estimate": score,
        "cost": Cost(
            timing=Timing(latency, latency, "made up"), size_bytes=1000 * front_end.n_mels
        ),
        "seconds": {"fit": 1.0 if trial.spec.model_family.reads == "vector" else 20.0},
    }
    return trial.model_copy(update=fields)


def explore(count, families, **options):
    space = Space(parse_config({"families": families, "pipeline": {"optional_steps": False}}))
    options, trials = Options(**options), []
    planner = Planner(space, options, [], starters(space, options, 100)[:2])
    for number in range(count):
        trials.append(made_up_result(planner.next(math.inf), number))
        planner.observe(trials[-1])
    return trials
