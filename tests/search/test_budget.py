"""What a search may spend."""

import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation import candidate
from pcgsearch.latency.timer import Host
from pcgsearch.results.records import Trial
from pcgsearch.search.budget import (
    CLOSING_SECONDS,
    FINAL_TIMING_SECONDS,
    plan_for_curve,
    plan_for_sources,
)
from pcgsearch.search.context import SearchContext
from pcgsearch.search.loop import SearchLoop
from pcgsearch.search.planner import Planner
from pcgsearch.workflows.search.finalists import finish
from pcgsearch.workflows.search.plan import space_for
from stand_ins import Clock, StandInPool
from workbench import Workbench, spec


@pytest.mark.parametrize(
    ("budget", "plan"), [(None, (500, 3)), (1e6, (500, 3)), (900, (10, 3)), (20, (5, 1))]
)
def test_a_slow_member_gives_way_in_the_check_by_source(awkward_manifest, tmp_path, budget, plan):
    limit = {"budget": budget} if budget else {"trials": 9}
    plain = {"encoder": False, "heartbeat_check": False}
    run = Workbench(load_dataset(awkward_manifest), tmp_path, **limit, **plain).run
    members = [Trial(spec=spec(), seconds={"fit": s}) for s in (500, 10, 5)]
    member, inner_folds = plan_for_sources(run, members, workers=1)
    assert (member.seconds["fit"], inner_folds) == plan


@pytest.mark.parametrize(
    ("budget", "plan"), [(1e6, (500, 5)), (900, (10, 5)), (130, (5, 3)), (9, (5, 2))]
)
def test_the_learning_curve_takes_what_the_budget_allows(simulated, tmp_path, budget, plan):
    run = Workbench(simulated, tmp_path, budget=budget, encoder=False, heartbeat_check=False).run
    members = [Trial(spec=spec(), seconds={"fit": s}) for s in (500, 10, 5)]
    member, folds = plan_for_curve(run, members, workers=1)
    assert (member.seconds["fit"], folds) == plan


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "fit_seconds"), [(2, 5), (1, 9)])
def test_the_budget_holds_on_a_fake_clock(simulated, tmp_path, monkeypatch, workers, fit_seconds):
    clock, config = Clock(), {"families": ["logistic"], "features": ["mel"]}
    for module in ("search.loop", "search.context", "evaluation.candidate", "models.clock"):
        monkeypatch.setattr(f"pcgsearch.{module}.time", clock)
    fit = clock.taking(lambda *_: fit_seconds, candidate.fit_pipeline)
    monkeypatch.setattr(candidate, "fit_pipeline", fit)
    time_models = Host.time
    monkeypatch.setattr(
        Host, "time", lambda host, models, seconds: time_models(host, models, seconds=0.01)
    )
    run = Workbench(simulated, tmp_path, budget=300, config=config, heartbeat_check=False).run
    context = SearchContext(run, simulated, StandInPool(clock, workers), Host(), started=0)
    planner = Planner(space_for(run.record.options, simulated), run.record.options, [], [])
    SearchLoop(context, planner, lambda *_: None).run()
    finish(context)
    assert run.final.winner is not None
    spent, one_trial = clock.now + CLOSING_SECONDS + FINAL_TIMING_SECONDS, 5 * fit_seconds
    assert 0.95 * 300 - one_trial < spent < 1.05 * 300  # no trial starts that could not end
