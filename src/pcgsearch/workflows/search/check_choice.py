"""Which heartbeat check a run has room for, and what that leaves for its classifier."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.cpus import find_cpu, hardware_name
from pcgsearch.latency.timer import CheckCosts, Timer
from pcgsearch.pretrained import large_check, small_check
from pcgsearch.results.records import Cost, Options, RunRecord
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.heartbeat import TYPICAL_MODEL, HeartbeatCheck, LargeCheck
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.workflows.search.heartbeat import reason_to_omit_check

LARGEST_SHARE = 0.5  # of a limit. In C, the rest holds the smallest useful classifier
# What the small check adds to a typical model in C.
FLASH_BYTES, RAM_BYTES, INSTRUCTIONS_PER_S = 8400, 2100, 140_000
INSTRUCTIONS_WITHOUT_FPU = 2_600_000
# Of the default space. A check costs the most on it.
SHORTEST_WINDOW = replace(TYPICAL_MODEL, window_samples=2000, hop_samples=2000)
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
    heartbeat: HeartbeatCheck | None = None
    cost: Cost | None = None  # beside a typical model; None if it does not count
    small_cost: Cost | None = None  # of the small one, if an export may take that instead


def choose_check(dataset: Dataset, options: Options, timer: Timer, notes: list[Notice]) -> Check:
    """The best one that the limits have room for, unless it refuses too much of this data."""
    offered = list(_offered(options, timer))
    fitting = (c for c in offered if not c.cost or options.excess(c.cost) <= LARGEST_SHARE)
    if (check := next(fitting, None)) is None:
        text = f"{NO_ROOM} The small one takes about {offered[-1].cost}: over half of a limit."
        notes.append(Notice(NO_ROOM.code, text))
        return Check()
    assert check.heartbeat
    if note := reason_to_omit_check(dataset, range(len(dataset.recordings)), check.heartbeat):
        notes.append(note)
        return Check()
    if check is not offered[0]:
        notes.append(ROOM_FOR_SMALL)
    elif options.has_limits and not check.cost:
        text = "The limits apply to model.tflite: TFLite Micro runs no heartbeat check."
        notes.append(Notice("check_not_counted", text, "note"))
    return check


def _offered(options: Options, timer: Timer) -> Iterator[Check]:
    if options.cpu:
        yield Check(small_check(), small_check_on_core(options.cpu))
    elif options.target == "micro":
        yield Check(large_check())
    else:
        large, small = (CheckCosts(timer, one) for one in (large_check(), small_check()))
        yield Check(large_check(), large.beside(TYPICAL_MODEL), small.beside(SHORTEST_WINDOW))
        if options.has_limits:
            yield Check(small_check(), small.beside(TYPICAL_MODEL))


def small_check_on_core(cpu: str) -> Cost:
    core = find_cpu(cpu)
    instructions = INSTRUCTIONS_PER_S if core.fpu else INSTRUCTIONS_WITHOUT_FPU
    micros = instructions / core.clock_mhz
    return Cost(
        timing=Timing(3 * micros, micros, hardware_name(cpu)),
        size_bytes=FLASH_BYTES,
        arena_bytes=RAM_BYTES,
        instructions_per_s=instructions,
    )


def left_for_classifier(record: RunRecord) -> Options:
    """The run's options, with limits that are less the check's typical cost."""
    options, check = record.options, record.check_cost
    if not check:
        return options
    taken = {
        "max_latency": check.timing.us_per_s,
        "max_size": check.size_bytes,
        "max_arena": check.arena_bytes or 0,
    }
    left = {name: limit - taken[name] for name in taken if (limit := getattr(options, name))}
    return options.model_copy(update=left)


def with_other_check(run: Run, cost: Cost, check: HeartbeatCheck | None) -> Cost:
    """A cost that the run recorded, with this check in place of the run's own."""
    if check == run.heartbeat or not run.record.check_cost:
        return cost
    return cost.with_check(
        (run.record.small_check_cost or run.record.check_cost) if check else None
    )


def marking_check(run: Run) -> HeartbeatCheck:
    """The check that marks S1 and S2 in this run's bundles."""
    return run.heartbeat if run.heartbeat and run.heartbeat.marks_sounds else large_check()


def check_for_c(run: Run) -> HeartbeatCheck | None:
    """What its C code gets by default."""
    if run.heartbeat and isinstance(run.heartbeat, LargeCheck):
        return small_check()
    return run.heartbeat
