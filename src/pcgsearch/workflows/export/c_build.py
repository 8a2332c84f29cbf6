"""Makes a bundle's C code, compiles it here and for the core, and checks and scores it."""

from dataclasses import dataclass, replace

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.c_facts import CFacts, Footprint
from pcgsearch.export.convert import ParityError
from pcgsearch.export.cpus import OPTIMISATION
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel, Source, host_compiler
from pcgsearch.firmware.package import package_c
from pcgsearch.firmware.parity import check_parity, comparable_windows, unweighted
from pcgsearch.firmware.selftest import choose_selftest, synthetic_windows
from pcgsearch.latency.cortex import CoreCost, hardware_name, measure, require_toolchain
from pcgsearch.latency.cortex.longest import longest_calls
from pcgsearch.latency.cortex.toolchain import compiler_version
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.errors import PcgError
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
    heartbeat: bytes | None,
    with_check: bool,
    name: str,
) -> CCode:
    """`windows` are real ones, if there are any. `heartbeat` is the bundle's check, whose cost
    is measured even where `with_check` leaves it out of the code."""
    content, info = model.content, model.info
    real = comparable_windows(model, windows) if windows is not None else np.zeros(0)
    checked = real if len(real) else comparable_windows(model, synthetic_windows(info))
    source = generate(content, info)
    build = plain = _verified(source, model, cpu, checked, may_refuse=False)
    checking, unavailable = None, "This bundle has none at all."
    if heartbeat and with_check:
        source = generate(content, info, heartbeat)
        build = _verified(source, model, cpu, checked, may_refuse=True)
        checking = build.cost
    elif heartbeat:
        try:
            checking = measure(generate(content, info, heartbeat), info, cpu)
        except PcgError as error:
            unavailable = f"It cannot be added: {error}"
    facts = CFacts(
        cpu=cpu,
        compiler=" ".join([compiler_version(), *OPTIMISATION]),
        name=name,
        longest=longest_calls(source, info, cpu),
        heartbeat_check=build is not plain,
        without_check=_footprint(plain.cost),
        with_check=_footprint(checking) if checking else None,
        check_unavailable=None if checking else unavailable,
        parity=build.parity,
        parity_windows=build.windows,
        parity_windows_on_core=len(build.cost.probabilities),
        real_windows=bool(len(real)),
    )
    files = package_c(source, info, facts, choose_selftest(model, build.compiled))
    return CCode(files, facts, build.compiled, build.cost)


@dataclass(frozen=True)
class _Build:
    compiled: HostModel
    cost: CoreCost
    parity: float
    windows: int


def _verified(
    source: Source, model: LiteModel, cpu: str, windows: np.ndarray, may_refuse: bool
) -> _Build:
    compiled, windows = HostModel(source), windows[:WINDOWS_ON_HOST]
    answers = np.stack([compiled.classify(window).probabilities for window in windows])
    if may_refuse:
        heard = ~np.isnan(answers[:, 0])
        if not heard.any():
            raise ParityError("the heartbeat check in C refuses every window: leave it out")
        windows, answers = windows[heard], answers[heard]
    on_host = check_parity(model, windows, answers, "on this machine")
    few = windows[:WINDOWS_ON_CORE]
    cost = measure(source, model.info, cpu, few)
    on_core = check_parity(model, few, cost.probabilities, f"on the {hardware_name(cpu)}")
    return _Build(compiled, cost, max(on_host, on_core), len(windows))


def _footprint(cost: CoreCost) -> Footprint:
    sizes = (cost.flash_bytes, cost.ram_bytes, cost.state_bytes, cost.stack_bytes)
    return Footprint(cost.instructions_per_s, *sizes)


def with_test_score(run: Run, dataset: Dataset, trial: int, info: ModelInfo, code: CCode) -> CFacts:
    """Pushes whole recordings, silence and all, as firmware would. Records this use of the test
    part, for which the caller holds the run's lock."""
    predictions = np.full((len(dataset.recordings), len(info.classes)), np.nan, np.float32)
    for index in run.test_part:
        samples, rate = dataset.recordings[index].read()
        answer = code.compiled.classify(resample(samples, rate, info.sample_rate))
        predictions[index] = unweighted(answer.probabilities, info.decision)
    run.add_test_use([trial], "c")
    scorer = scorer_of(run)
    test = scorer.scores(predictions, run.test_part, info.decision)
    refusals = scorer.refusals(
        scorer.classify(predictions, run.test_part, info.decision), run.test_part
    )
    facts = replace(code.facts, **refusals.of_test_part())
    return replace(facts, test_score=test.score, test_interval=test.interval) if test else facts
