"""Makes a bundle's C code, compiles it here and for the core, and checks and scores it."""

from dataclasses import dataclass, replace

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.c_facts import CFacts, Footprint
from pcgsearch.export.cpus import OPTIMISATION
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel, host_compiler
from pcgsearch.firmware.package import package_c
from pcgsearch.firmware.parity import (
    check_parity,
    check_refusals,
    comparable_windows,
    decimator_difference,
)
from pcgsearch.firmware.selftest import choose_selftest, synthetic_windows, through_decimator
from pcgsearch.latency.cortex import CoreCost, hardware_name, measure, require_toolchain
from pcgsearch.latency.cortex.longest import longest_calls
from pcgsearch.latency.cortex.toolchain import compiler_version
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel

WINDOWS_ON_HOST, WINDOWS_ON_CORE = 100, 6


@dataclass(frozen=True)
class CCode:
    files: dict[str, str]  # by path in the bundle
    facts: CFacts
    compiled: HostModel
    cost: CoreCost


def require_compilers(cpu: str) -> None:
    require_toolchain(cpu)
    host_compiler()


def build_c(
    model: LiteModel,
    cpu: str,
    windows: np.ndarray | None,
    check: HeartbeatCheck | None,
    name: str,
    exact: bool,
) -> CCode:
    """`windows` are real ones, if there are any. `exact` is as for `generate`.

    The classifier, the check and the decimator are added in turn, and each is verified and counted.
    """
    content, info, undecimated = model.content, model.info, replace(model.info, input_rate=None)
    real = comparable_windows(model, windows) if windows is not None else np.zeros(0)
    checked = real if len(real) else comparable_windows(model, synthetic_windows(info))
    checked = checked[:WINDOWS_ON_HOST]
    source = generate(content, undecimated, exact=exact)
    compiled, few = HostModel(source), checked[:WINDOWS_ON_CORE]
    answers = np.stack([compiled.classify(window).probabilities for window in checked])
    cost = plain = checking = measure(source, undecimated, cpu, few)
    parity = check_parity(model, checked, answers, "on this machine")
    if check:
        source = generate(content, undecimated, check, exact=exact)
        compiled, cost = HostModel(source), (checking := measure(source, undecimated, cpu, few))
        check_refusals(ExportedModel(model, {}, check), compiled, checked)
    on_core = check_parity(model, few, cost.probabilities, f"on the {hardware_name(cpu)}")
    selftest, difference = choose_selftest(model, compiled), None
    if info.input_rate:
        source = generate(content, info, check, exact=exact)
        compiled = HostModel(source)
        selftest = through_decimator(selftest, info, compiled)
        difference = decimator_difference(ExportedModel(model, {}, check), compiled, checked)
        cost = measure(source, info, cpu)
    facts = CFacts(
        cpu=cpu,
        compiler=" ".join([compiler_version(), *OPTIMISATION]),
        name=name,
        longest=longest_calls(source, info, cpu),
        heartbeat_check=bool(check),
        without_check=_footprint(plain),
        with_check=_footprint(checking) if check else None,
        input_rate=info.input_rate,
        with_decimator=_footprint(cost) if info.input_rate else None,
        decimator_difference=difference,
        exact=exact,
        parity=max(parity, on_core),
        parity_windows=len(checked),
        parity_windows_on_core=len(few),
        real_windows=bool(len(real)),
    )
    return CCode(package_c(source, info, facts, selftest), facts, compiled, cost)


def _footprint(cost: CoreCost) -> Footprint:
    sizes = (cost.flash_bytes, cost.ram_bytes, cost.state_bytes, cost.stack_bytes)
    return Footprint(cost.instructions_per_s, *sizes)


def with_test_score(run: Run, dataset: Dataset, trial: int, info: ModelInfo, code: CCode) -> CFacts:
    """Pushes whole recordings, silence and all, as firmware would. Records this use of the test
    part, for which the caller holds the run's lock."""
    predictions = np.full((len(dataset.recordings), len(info.classes)), np.nan, np.float32)
    for index in run.test_part:
        samples, rate = dataset.recordings[index].read()
        answer = code.compiled.classify(
            resample(samples, rate, info.input_rate or info.sample_rate)
        )
        predictions[index] = info.decision.unweigh(answer.probabilities)
    run.add_test_use([trial], "c")
    scorer = scorer_of(run)
    test = scorer.scores(predictions, run.test_part, info.decision)
    refusals = scorer.refusals(
        scorer.classify(predictions, run.test_part, info.decision), run.test_part
    )
    facts = replace(code.facts, **refusals.of_test_part())
    return replace(facts, test_score=test.score, test_interval=test.interval) if test else facts
