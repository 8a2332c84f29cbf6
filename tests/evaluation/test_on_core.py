from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from c_code import INFO, needs_toolchain, share_above_zero
from pcgsearch.evaluation import on_core
from pcgsearch.export.convert import ParityError
from pcgsearch.firmware.parity import check_parity
from pcgsearch.latency.timer import EmulatedCore, open_timer
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.decision import Decision, Rule
from workbench import Workbench, spec

WINDOWS = np.random.default_rng(0).normal(0, 0.1, (8, 2000)).astype(np.float32)


def stand_in(first_probability, info=INFO):
    def run(window):
        return np.array([first := first_probability(window), 1 - first])

    return SimpleNamespace(content=b"", info=info, run=run)


@pytest.mark.slow
@needs_toolchain
def test_a_candidate_costs_the_same_in_a_search_and_when_it_is_timed_again(simulated, tmp_path):
    candidate = Workbench(simulated, tmp_path, heartbeat_check=False).candidate(
        spec(features=("mel",))
    )
    model = candidate.export(
        candidate.fit(candidate.problem.development), Decision((Rule((2.0, 1.0, 0.5)),))
    )[0]
    windows = np.resize(WINDOWS, (2, model.info.window_samples))
    cost = on_core.measure_on_core(model, windows, "cortex-m4")
    (again,) = EmulatedCore("cortex-m4").costs([(model.content, model.info, cost)], seconds=1)
    assert (cost.size_bytes, cost.arena_bytes) == (again.size_bytes, again.arena_bytes)
    assert cost.instructions_per_s == pytest.approx(again.instructions_per_s, abs=50)
    assert cost.timing.hardware == again.timing.hardware == "emulated cortex-m4"
    assert cost.timing.us_per_s == cost.instructions_per_s / 64


@pytest.mark.slow
@needs_toolchain
def test_code_that_is_slightly_wrong_is_refused(monkeypatch):
    monkeypatch.setattr(on_core, "generate", lambda *_: share_above_zero())

    def exact(window):
        return (window < -1e-5).sum() / (np.abs(window) > 1e-5).sum()

    on_core.measure_on_core(stand_in(exact), WINDOWS, "cortex-m4")
    with pytest.raises(ParityError, match=r"cortex-m4 differs from LiteRT by 0\.002"):
        on_core.measure_on_core(stand_in(lambda w: exact(w) + 0.002), WINDOWS, "cortex-m4")


def test_either_side_of_a_tie_is_accepted_and_nothing_else():
    window = (WINDOWS[:1] * 32768).astype(np.int16)
    first = np.float32((window[0, 0] - window.mean()) / 32768)
    info = replace(INFO, decision=Decision((Rule((3.0, 1.0)),)))
    model = stand_in(lambda w: 0.5 if w[0] > first else 0.25, info)
    for side in ([0.75, 0.25], [0.5, 0.5]):
        assert check_parity(model, window, np.array([side]), "here") < 1e-9
    for wrong in ([0.6, 0.4], [np.nan, np.nan]):
        with pytest.raises(ParityError):
            check_parity(model, window, np.array([wrong]), "here")


def test_a_core_and_a_device_exclude_each_other():
    with pytest.raises(InputError, match="drop --device"), open_timer("env", cpu="cortex-m4"):
        pass
