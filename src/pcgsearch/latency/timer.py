"""The one machine whose costs go on a front: this one, the user's device, or an emulated core."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from pcgsearch.firmware.generate import generate
from pcgsearch.latency import cortex
from pcgsearch.latency.device import Device
from pcgsearch.results.records import Cost
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing, hardware_name, time_models
from pcgsearch.runtime.quiet import silenced

Model = tuple[bytes, ModelInfo]
MeasuredModel = tuple[bytes, ModelInfo, Cost]  # with its cost on some other machine


class Timer(Protocol):
    @property
    def hardware(self) -> str: ...

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]: ...

    def costs(self, models: Sequence[MeasuredModel], *, seconds: float) -> list[Cost]:
        """Whole costs, since sizes too depend on the machine. This serves LiteRT anywhere."""
        timings = self.time([(content, info) for content, info, _ in models], seconds=seconds)
        return [
            Cost(
                timing=timing,
                size_bytes=len(content),
                arena_bytes=earlier.arena_bytes if earlier.instructions_per_s is None else None,
            )
            for (content, _, earlier), timing in zip(models, timings, strict=True)
        ]


class Host(Timer):
    @property
    def hardware(self) -> str:
        return hardware_name()

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]:
        with silenced():
            loaded = [LiteModel(content, info) for content, info in models]
        return time_models(loaded, seconds=seconds)


class _DeviceTimer(Device, Timer):
    pass


class EmulatedCore(Timer):
    """Counts the generated C. Counts repeat exactly, so `seconds` means nothing here."""

    def __init__(self, cpu: str) -> None:
        cortex.require_toolchain(cpu)
        self.cpu = cpu
        self._known: dict[Model, Cost] = {}

    @property
    def hardware(self) -> str:
        return cortex.hardware_name(self.cpu)

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]:
        return [self.cost(content, info).timing for content, info in models]

    def costs(self, models: Sequence[MeasuredModel], *, seconds: float) -> list[Cost]:
        return [self.cost(content, info) for content, info, _ in models]

    def cost(self, content: bytes, info: ModelInfo) -> Cost:
        if (content, info) not in self._known:
            measured = cortex.measure(generate(content, info), info, self.cpu)
            self._known[content, info] = core_cost(measured, self.cpu)
        return self._known[content, info]


def core_cost(measured: cortex.CoreCost, cpu: str) -> Cost:
    """Its microseconds take an instruction for one cycle at the core's stated clock."""
    clock = cortex.find_cpu(cpu).clock_mhz
    per_window, per_s = measured.instructions_per_window, measured.instructions_per_s
    return Cost(
        timing=Timing(per_window / clock, per_s / clock, cortex.hardware_name(cpu)),
        size_bytes=measured.flash_bytes,
        arena_bytes=measured.ram_bytes,
        instructions_per_s=per_s,
    )


@contextmanager
def open_timer(
    device: str | None, python: str | None = None, cpu: str | None = None
) -> Iterator[Timer]:
    if device is None:
        yield Host() if cpu is None else EmulatedCore(cpu)
        return
    if cpu is not None:
        raise InputError(f"C code is counted on an emulated {cpu}, not on a device: drop --device")
    with _DeviceTimer(device, python=python) as connected:
        yield connected
