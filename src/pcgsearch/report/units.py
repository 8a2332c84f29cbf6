"""Costs in words and in units, for a host or a device and for an emulated core."""

from dataclasses import dataclass

from pcgsearch.export.c_facts import EMULATED
from pcgsearch.export.cpus import emulated_cpu
from pcgsearch.results.records import Cost
from pcgsearch.results.run import Run

WITH_CHECK = "Costs include the heartbeat check. If it is separate, brackets hold the classifier's."


@dataclass(frozen=True)
class LatencyUnit:
    short: str
    long: str
    per_us: float  # what a microsecond per second of audio comes to
    decimals: int

    def number(self, us_per_s: float) -> str:
        return f"{us_per_s * self.per_us:.{self.decimals}f}"

    def amount(self, us_per_s: float) -> str:
        return f"{self.number(us_per_s)} {self.short}"


def latency_unit(hardware: str) -> LatencyUnit:
    if cpu := emulated_cpu(hardware):
        long = "million instructions per second of audio"
        return LatencyUnit("M instr/s", long, cpu.clock_mhz / 1e6, 3)
    return LatencyUnit("µs/s", "µs per second of audio", 1.0, 1)


def check_beside(run: Run, cost: Cost) -> Cost | None:
    """What the heartbeat check adds to a classifier, if that was measured on the same machine."""
    check = cost.check or (run.final.heartbeat_cost if run.final else None)
    return check if check and check.timing.hardware == cost.timing.hardware else None


def describe_latency(cost: Cost) -> str:
    return latency_unit(cost.timing.hardware).amount(cost.shipped.timing.us_per_s)


def describe_hardware(hardware: str) -> str:
    if cpu := emulated_cpu(hardware):
        return (
            f"Latency is millions of instructions per second of audio, for C code on an "
            f"{hardware}, and their share of the core at {cpu.clock_mhz} MHz. {EMULATED}"
        )
    return f"Latency is per second of audio, on one thread of {hardware}."


def cost_titles(hardware: str, with_arena: bool = False) -> tuple[str, ...]:
    """Of the columns that `cost_cells` fills."""
    latency = latency_unit(hardware).short
    if cpu := emulated_cpu(hardware):
        return (latency, f"of {cpu.clock_mhz} MHz", "flash kB", "RAM kB")
    titles = (latency, "µs/window", "kB")
    return (*titles, "arena kB") if with_arena else titles


def cost_cells(cost: Cost, with_arena: bool = False) -> tuple[str, ...]:
    if cost.check:
        cells = list(cost_cells(cost.shipped, with_arena))
        own = cost_cells(cost.classifier, with_arena)
        for column in (0, 2):  # latency and size
            cells[column] += f" ({own[column]})"
        return tuple(cells)
    timing = cost.timing
    latency = latency_unit(timing.hardware).number(timing.us_per_s)
    size, memory = (f"{(count or 0) / 1000:.1f}" for count in (cost.size_bytes, cost.arena_bytes))
    if cpu := emulated_cpu(timing.hardware):
        return (latency, cpu.share(cost.instructions_per_s or 0), size, memory)
    own = (latency, f"{timing.us_per_window:.1f}", size)
    return (*own, memory) if with_arena else own
