"""A shipment's C code: it is counted on the core, and then compared with LiteRT there and here."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcgsearch.export.c_facts import CFacts, Footprint
from pcgsearch.export.cpus import OPTIMISATION, hardware_name
from pcgsearch.export.shipment import Shipment
from pcgsearch.firmware.generate import CSource, generate
from pcgsearch.firmware.host import HostModel, host_compiler
from pcgsearch.firmware.package import package_c
from pcgsearch.firmware.parity import (
    check_parity,
    check_refusals,
    choose_selftest,
    comparable_windows,
    decimator_difference,
    synthetic_windows,
    through_decimator,
)
from pcgsearch.latency.cortex.harness import longest_calls, run_on_core
from pcgsearch.latency.cortex.toolchain import compiler_version, require_toolchain
from pcgsearch.latency.timer import core_cost

WINDOWS_ON_HOST, WINDOWS_ON_CORE = 100, 6


class Verified(NamedTuple):
    facts: CFacts
    files: dict[str, str]  # by path in the bundle
    compiled: HostModel


class _Stage(NamedTuple):
    """The code of a shipment, or of a part of it."""

    source: CSource
    footprint: Footprint
    answers_on_core: np.ndarray


def require_compilers(cpu: str) -> None:
    require_toolchain(cpu)
    host_compiler()


class CBuild:
    """Making one counts the code that would ship. The slower checks wait until it is chosen."""

    def __init__(self, shipment: Shipment, windows: np.ndarray | None) -> None:
        """`windows` are real ones, if there are any."""
        assert shipment.c is not None
        self._target = shipment.c
        self._shipment = shipment if shipment.c.has_check else replace(shipment, check=None)
        model = self._shipment.model.lite
        real = comparable_windows(model, windows) if windows is not None else np.zeros(0)
        self._has_real_windows = bool(len(real))
        if not self._has_real_windows:
            real = comparable_windows(model, synthetic_windows(shipment.info))
        self._windows = real[:WINDOWS_ON_HOST]
        self._stages: dict[Shipment, _Stage] = {}
        self.source, footprint, _ = self._stage(self._shipment)
        self.cost = core_cost(footprint, self._target.cpu)

    @cached_property
    def verified(self) -> Verified:
        """Adds the classifier, the check and the decimator in turn, and checks and counts each."""
        whole, target, windows = self._shipment, self._target, self._windows
        undecimated = whole.with_info(input_rate=None)
        model, info, few = whole.model.lite, whole.info, windows[:WINDOWS_ON_CORE]
        plain = self._stage(replace(undecimated, check=None))
        compiled = HostModel(plain.source)
        answers = np.stack([compiled.classify(window).probabilities for window in windows])
        parity = check_parity(model, windows, answers, "on this machine")

        checking = self._stage(undecimated)
        if whole.check:
            compiled = HostModel(checking.source)
            check_refusals(whole.model, compiled, windows)
        where = f"on the {hardware_name(target.cpu)}"
        parity = max(parity, check_parity(model, few, checking.answers_on_core, where))

        selftest, difference = choose_selftest(model, compiled), None
        if info.input_rate:
            compiled = HostModel(self.source)
            selftest = through_decimator(selftest, info, compiled)
            difference = decimator_difference(whole.model, compiled, windows)
        facts = CFacts(
            cpu=target.cpu,
            compiler=" ".join([compiler_version(target.cpu), *OPTIMISATION]),
            name=target.name,
            longest=longest_calls(self.source, info, target.cpu),
            heartbeat_check=bool(whole.check),
            without_check=plain.footprint,
            with_check=checking.footprint if whole.check else None,
            input_rate=info.input_rate,
            with_decimator=self._stage(whole).footprint if info.input_rate else None,
            decimator_difference=difference,
            exact=target.exact,
            parity=parity,
            parity_windows=len(windows),
            parity_windows_on_core=len(few),
            real_windows=self._has_real_windows,
        )
        return Verified(facts, package_c(self.source, info, facts, selftest), compiled)

    def _stage(self, part: Shipment) -> _Stage:
        if part not in self._stages:
            source = generate(part.content, part.info, part.check, exact=self._target.exact)
            # The windows are at the model's rate, which a decimator does not take.
            few = None if part.info.input_rate else self._windows[:WINDOWS_ON_CORE]
            footprint, answers = run_on_core(source, part.info, self._target.cpu, few)
            self._stages[part] = _Stage(source, footprint, answers)
        return self._stages[part]
