"""A pipeline as stages, each with its share of the latency and of the size."""

from typing import Any

import numpy as np

from pcgsearch.report.shares import stage_shares
from pcgsearch.report.units import check_beside
from pcgsearch.results.front import Member
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.spaces.words import by_stage


def diagram(run: Run, trial: Trial, member: Member | None) -> dict[str, Any]:
    """A share is [latency, size]. Only a refitted trial has a file to divide the classifier by."""
    parts = trial.spec.members or (trial.spec,)
    check, shares = np.zeros(2), None
    if member and (added := check_beside(run, member.cost)):
        own, check = (np.array([c.timing.us_per_s, c.size_bytes]) for c in (member.cost, added))
        check = check / (own + check)
    if member and member.refit:
        on_core = member.cost.instructions_per_s is not None
        shares = stage_shares(run.model_content(trial.number), len(parts), on_core)
    rows = [_row(spec) for spec in parts]
    for place, row in enumerate(rows):
        if trial.members:
            row["trial"] = trial.members[place]
        if shares is not None:
            row["shares"] = (shares[place] * (1 - check)).round(4).tolist()
    return {
        "input": by_stage(trial.spec)["input"],
        "check": check.round(4).tolist() if check.any() else None,
        "rows": rows,
    }


def _row(spec: PipelineSpec) -> dict[str, Any]:
    stages = by_stage(spec)
    title, _, settings = stages["model"][0].partition(": ")
    return {
        "front_end": stages["conditioning"] + stages["features"] + stages["selection"],
        "title": title,
        "model": [settings, *stages["training"]] if settings else stages["training"],
    }
