"""A candidate as C on an emulated core: its cost, and whether it computes what LiteRT does."""

import numpy as np

from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.parity import check_parity, comparable_windows, synthetic_windows
from pcgsearch.latency.cortex import hardware_name, run_on_core
from pcgsearch.latency.timer import EmulatedCore, core_cost, shared_between
from pcgsearch.results.records import Cost
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.network import LiteModel

CHECKED_WINDOWS = 4  # the emulator is slow


def measure_on_core(
    model: LiteModel,
    windows: np.ndarray,
    cpu: str,
    check: HeartbeatCheck | None = None,
    input_rate: int | None = None,
) -> Cost:
    """Raises ParityError unless the core agrees with LiteRT on a few of these float windows."""
    checked = comparable_windows(model, windows)[:CHECKED_WINDOWS]
    if not len(checked):  # each holds a silence
        checked = comparable_windows(model, synthetic_windows(model.info))[:CHECKED_WINDOWS]
    measured, answers = run_on_core(generate(model.content, model.info), model.info, cpu, checked)
    check_parity(model, checked, answers, f"on the {hardware_name(cpu)}")
    classifier = core_cost(measured, cpu)
    if not (check or input_rate):
        return classifier
    whole = EmulatedCore(cpu, input_rate).shipped_cost(model.content, model.info, check)
    return shared_between(classifier, whole) if check else whole
