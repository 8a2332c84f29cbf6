"""Which heartbeat check a run gets, and which its exports may take instead."""

from collections.abc import Mapping
from typing import NamedTuple

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.cpus import find_cpu, hardware_name
from pcgsearch.latency.timer import CheckCosts, Timer
from pcgsearch.models.registry import FAMILIES
from pcgsearch.pretrained import first_small_check, large_check, tiny_check
from pcgsearch.results.records import Cost, Options
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.heartbeat import (
    TYPICAL_MODEL,
    CheckFile,
    HeartbeatCheck,
    LargeCheck,
)
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.portfolio import CHECK_COSTS
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space
from pcgsearch.workflows.search.heartbeat import reason_to_omit_check

LARGEST_SHARE = 0.5  # of a limit. In C, the rest holds the smallest useful classifier
# In C, logistic regression on the smallest encoder.
SMALLEST_WITH_OWN_CHECK = {"instructions_per_s": 200_000, "flash_bytes": 17_800, "ram_bytes": 5950}
WITHOUT_FPU = 24, 1.15  # times as many instructions, and as much flash
NO_ROOM = Notice(
    "no_room_for_check",
    "The limits leave no room for a heartbeat check, so ANY sound gets a label.",
)
ROOM_FOR_SMALL = Notice(
    "small_check",
    "The limits leave room only for the small heartbeat check, which marks no S1 or S2.",
    "note",
)


class Check(NamedTuple):
    heartbeat: CheckFile | None = None
    cost: Cost | None = None  # beside a typical model; None if it does not count


def choose_check(dataset: Dataset, options: Options, timer: Timer, notes: list[Notice]) -> Check:
    """The target's, unless the limits have no room for it or it refuses too much of this data."""
    heartbeat = tiny_check(500 if options.cpu else 1000)
    cost = None
    if options.cpu:
        cost = check_on_core(options.cpu)
    elif options.target != "micro":
        cost = CheckCosts(timer, heartbeat).beside(TYPICAL_MODEL)
    if cost and not _has_room(options, cost):
        notes.append(Notice(NO_ROOM.code, f"{NO_ROOM} It alone takes about {cost}."))
        return Check()
    if note := reason_to_omit_check(dataset, range(len(dataset.recordings)), heartbeat):
        notes.append(note)
        return Check()
    if options.has_limits and not cost:
        text = "The limits apply to model.tflite: TFLite Micro runs no heartbeat check."
        notes.append(Notice("check_not_counted", text, "note"))
    return Check(heartbeat, cost)


def _has_room(options: Options, check: Cost) -> bool:
    """For the check beside a small classifier, or in C for a classifier that is its own check."""
    if options.excess(check) <= LARGEST_SHARE:
        return True
    if not options.cpu or options.excess(_on_core(options.cpu, SMALLEST_WITH_OWN_CHECK)) > 1:
        return False
    space = Space(parse_config(options.config), options.target, encoder=options.encoder)
    reads_vector = any(FAMILIES[family].reads == "vector" for family in space.families)
    return reads_vector and "encoder_tiny_500" in space.features


def check_on_core(cpu: str) -> Cost:
    return _on_core(cpu, CHECK_COSTS)


def _on_core(cpu: str, costs: Mapping[str, int]) -> Cost:
    core = find_cpu(cpu)
    slower, larger = (1, 1) if core.fpu else WITHOUT_FPU
    instructions = costs["instructions_per_s"] * slower
    micros = instructions / core.clock_mhz
    return Cost(
        timing=Timing(3 * micros, micros, hardware_name(cpu)),
        size_bytes=round(costs["flash_bytes"] * larger),
        arena_bytes=costs["ram_bytes"],
        instructions_per_s=instructions,
    )


def with_other_check(run: Run, cost: Cost, check: HeartbeatCheck | None) -> Cost:
    """A cost that the run recorded, with this check in place of the run's own."""
    if check == run.heartbeat or not run.record.check_cost:
        return cost
    return cost.with_check(
        (run.record.small_check_cost or run.record.check_cost) if check else None
    )


def marking_check(run: Run) -> LargeCheck:
    """The large check, with the weights that this run was made with if it has that one."""
    return run.heartbeat if isinstance(run.heartbeat, LargeCheck) else large_check()


def check_for_c(run: Run) -> CheckFile | None:
    """What its C code gets by default."""
    if isinstance(run.heartbeat, LargeCheck):
        return first_small_check()
    if run.heartbeat and run.heartbeat.marks_sounds and not run.record.options.cpu:
        return tiny_check(500)
    return run.heartbeat
