"""The one machine whose costs go on a front: this one, the user's device, or an emulated core."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from pcgsearch.export.c_facts import Footprint
from pcgsearch.firmware.decimator import taking
from pcgsearch.firmware.generate import generate
from pcgsearch.latency import cortex
from pcgsearch.latency.device import Device
from pcgsearch.results.records import Cost
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import TYPICAL_MODEL, CheckFile, HeartbeatCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing, hardware_name, open_for_timing, time_models

CHECK_SECONDS = 0.1
Model = tuple[bytes, ModelInfo]
MeasuredModel = tuple[bytes, ModelInfo, Cost]  # with its cost on some other machine


class Timer(Protocol):
    @property
    def hardware(self) -> str: ...

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]: ...

    def costs(
        self,
        models: Sequence[MeasuredModel],
        check: HeartbeatCheck | None = None,
        *,
        seconds: float,
        typical: Cost | None = None,
    ) -> list[Cost]:
        """Whole costs, since sizes too depend on the machine. This serves LiteRT anywhere."""
        timings = self.time([(content, info) for content, info, _ in models], seconds=seconds)
        checks = CheckCosts(self, check, typical)
        return [
            Cost(
                timing=timing,
                size_bytes=len(content),
                arena_bytes=earlier.arena_bytes if earlier.instructions_per_s is None else None,
                check=checks.beside(info),
            )
            for (content, info, earlier), timing in zip(models, timings, strict=True)
        ]


class CheckCosts:
    """Times a check once for each kind of window, since its noise would hide what classifiers cost.
    For the same reason, each kind is timed in turns with the typical one, and scaled to `typical`
    if that is this machine's, or else to the first such timing. So the load cancels."""

    def __init__(
        self, timer: Timer, check: HeartbeatCheck | None, typical: Cost | None = None
    ) -> None:
        self._timer, self._check, self._typical = timer, check, typical and typical.timing
        self._known: dict[ModelInfo, Cost] = {}

    def beside(self, info: ModelInfo) -> Cost | None:
        """None without a check, and for one that is a part of this model."""
        check = self._check and self._check.beside(info)
        if not isinstance(check, CheckFile):
            return None
        if (info := check.windows_beside(info)) not in self._known:
            kinds = dict.fromkeys([info, check.windows_beside(TYPICAL_MODEL)])
            timings = self._timer.time(
                [(check.content, kind) for kind in kinds], seconds=CHECK_SECONDS
            )
            own, typical_now = timings[0], timings[-1]
            if not self._typical or self._typical.hardware != own.hardware:
                self._typical = typical_now
            us_per_s = own.us_per_s / typical_now.us_per_s * self._typical.us_per_s
            timing = Timing(us_per_s * info.hop_samples / info.sample_rate, us_per_s, own.hardware)
            self._known[info] = Cost(timing=timing, size_bytes=len(check.content))
        return self._known[info]


class Host(Timer):
    @property
    def hardware(self) -> str:
        return hardware_name()

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]:
        return time_models([open_for_timing(*model) for model in models], seconds=seconds)


class _DeviceTimer(Device, Timer):
    pass


class EmulatedCore(Timer):
    """Counts the generated C. Counts repeat exactly, so `seconds` means nothing here."""

    def __init__(self, cpu: str, input_rate: int | None = None) -> None:
        cortex.require_toolchain(cpu)
        self.cpu, self._input_rate = cpu, input_rate

    @property
    def hardware(self) -> str:
        return cortex.hardware_name(self.cpu)

    def time(self, models: Sequence[Model], *, seconds: float) -> list[Timing]:
        return [self.shipped_cost(content, info).timing for content, info in models]

    def costs(
        self,
        models: Sequence[MeasuredModel],
        check: HeartbeatCheck | None = None,
        *,
        seconds: float,
        typical: Cost | None = None,
    ) -> list[Cost]:
        costs = []
        for content, info, _ in models:
            cost = self.shipped_cost(content, info, check)
            if check:
                alone = cortex.measure(generate(content, info), info, self.cpu)
                cost = shared_between(core_cost(alone, self.cpu), cost)
            costs.append(cost)
        return costs

    def shipped_cost(
        self, content: bytes, info: ModelInfo, check: HeartbeatCheck | None = None
    ) -> Cost:
        """Of the whole program, as an export writes it."""
        info = taking(self._input_rate, info)
        source = generate(content, info, check, exact=bool(info.input_rate))
        return core_cost(cortex.measure(source, info, self.cpu), self.cpu)


def shared_between(classifier: Cost, whole: Cost) -> Cost:
    """The share of the check, with any decimator, is the difference, since they have kernels and
    memory in common with the classifier."""
    return classifier if whole == classifier else classifier.with_check(whole.plus(classifier, -1))


def core_cost(measured: Footprint, cpu: str) -> Cost:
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
    device: str | None,
    python: str | None = None,
    cpu: str | None = None,
    input_rate: int | None = None,
) -> Iterator[Timer]:
    if device is None:
        yield Host() if cpu is None else EmulatedCore(cpu, input_rate)
        return
    if cpu is not None:
        raise InputError(f"C code is counted on an emulated {cpu}, not on a device: drop --device")
    with _DeviceTimer(device, python=python) as connected:
        yield connected
