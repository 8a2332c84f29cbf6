"""The heartbeat check's cost must not follow the load under which it was timed."""

from dataclasses import replace

import pytest

from made_up_runs import cost_of
from pcgsearch.latency.timer import CheckCosts
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.inference.heartbeat import TYPICAL_MODEL
from pcgsearch.runtime.inference.timing import Timing

pytestmark = pytest.mark.slow


class EverBusier:
    """A check takes a microsecond for each sample, times a load that grows with every call."""

    load = 1

    def time(self, models, seconds):
        self.load += 1
        per_s = [self.load * info.sample_rate for _, info in models]
        return [Timing(3 * micros, micros, "test") for micros in per_s]


@pytest.mark.parametrize(("typical", "per_hertz"), [(cost_of(1000), 1), (None, 2)])
def test_every_kind_of_window_is_costed_under_one_load(typical, per_hertz):
    costs = CheckCosts(EverBusier(), tiny_check(500), typical)
    for rate in (500, 1000, 2000, 500):
        info = replace(
            TYPICAL_MODEL, sample_rate=rate, window_samples=3 * rate, hop_samples=3 * rate
        )
        timing = costs.beside(info).timing
        assert timing.us_per_s == pytest.approx(per_hertz * rate)
        assert timing.us_per_window == pytest.approx(3 * timing.us_per_s)
