"""Timing against a simulated clock: these tests do not depend on the machine's load."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.runtime.inference import timing
from pcgsearch.runtime.inference.hardware import describe_linux
from pcgsearch.runtime.signal.steps import STEPS
from pcgsearch.runtime.signal.synthetic import heartbeat
from tiny_bundles import INFO


class Machine:
    def __init__(self, monkeypatch, slowdown, share=1.0, tick=1e-9):
        """`share` is how much of a core the process gets; `tick`, its CPU clock's resolution."""
        self.now = 0.0
        self.slowdown, self.share, self.tick = slowdown, share, tick
        monkeypatch.setattr(timing, "process_time", self.process_time)
        monkeypatch.setattr(timing, "perf_counter", lambda: self.now)

    def process_time(self):
        self.now += 1e-8
        return self.now * self.share // self.tick * self.tick


class Model:
    info = replace(INFO, hop_samples=1000)

    def __init__(self, machine, cost):
        self.machine, self.cost = machine, cost

    def run(self, window):
        self.machine.now += self.cost * self.machine.slowdown(self.machine.now) / self.machine.share


@pytest.mark.parametrize("cost", [5e-6, 3e-4, 0.05])
def test_interruptions_do_not_count(monkeypatch, cost):
    machine = Machine(monkeypatch, lambda now: 4 if now % 0.011 < 0.006 else 1)
    measured = timing.time_model(Model(machine, cost))
    assert measured.us_per_window == pytest.approx(cost * 1e6)
    assert measured.us_per_s == pytest.approx(2 * cost * 1e6)
    assert machine.now < 0.04 + 16 * cost
    assert gc.isenabled()


def test_waiting_for_a_core_does_not_count(monkeypatch):
    machine = Machine(monkeypatch, lambda now: 1, share=0.4)
    assert timing.time_model(Model(machine, 0.02)).us_per_window == pytest.approx(20_000, rel=1e-3)


def test_a_coarse_cpu_clock_is_not_believed(monkeypatch):
    machine = Machine(monkeypatch, lambda now: 1, tick=0.01)
    assert timing.time_model(Model(machine, 0.014)).us_per_window == pytest.approx(14_000)


@pytest.mark.parametrize("drift", [lambda now: 1 + now, lambda now: 3 - now / 2])
def test_drift_does_not_reorder_models(monkeypatch, drift):
    machine = Machine(monkeypatch, drift)
    costs = [1.05e-4, 1e-4, 1.1e-4, 5e-3]
    timings = timing.time_models([Model(machine, cost) for cost in costs], seconds=0.5)
    assert np.argsort([t.us_per_s for t in timings]).tolist() == np.argsort(costs).tolist()


@pytest.mark.parametrize("step", [name for name in STEPS if name.startswith("segment_")])
def test_the_timed_window_does_not_take_a_short_cut_through_segmentation(step):
    assert STEPS[step].run(heartbeat(6000, 2000), 2000).any()


@pytest.mark.parametrize(
    ("cpuinfo", "tree", "expected"),
    [
        (
            "model\t\t: 142\nmodel name\t: Intel(R) Core(TM)  i5-8250U\ncpu MHz\t: 812.3\n" * 2,
            "",
            "Intel Core i5-8250U",
        ),
        (
            "CPU part\t: 0xd08\nSerial\t: 1000abcd\nModel\t\t: Raspberry Pi 4 Model B Rev 1.4\n",
            "",
            "Raspberry Pi 4 Model B, Cortex-A72",
        ),
        ("CPU part\t: 0xd0b\nCPU part\t: 0xd05\n", "Board\0", "Board, Cortex-A55 + Cortex-A76"),
        ("", "", ""),
    ],
)
def test_hardware_is_named_by_what_does_not_change(cpuinfo, tree, expected):
    assert describe_linux(cpuinfo, tree) == expected
