"""What the end of a search may spend."""

import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.results.records import Trial
from pcgsearch.search.budget import member_for_sources
from workbench import Workbench, spec


@pytest.mark.parametrize(("budget", "chosen"), [(None, 500), (1e6, 500), (900, 10), (20, 5)])
def test_a_slow_member_gives_way_in_the_check_by_source(awkward_manifest, tmp_path, budget, chosen):
    limit = {"budget": budget} if budget else {"trials": 9}
    plain = {"encoder": False, "heartbeat_check": False}
    run = Workbench(load_dataset(awkward_manifest), tmp_path, **limit, **plain).run
    members = [Trial(spec=spec(), seconds={"fit": s}, refit_seconds=s / 4) for s in (500, 10, 5)]
    assert member_for_sources(run, members, workers=1).seconds["fit"] == chosen
