"""The one machine whose timings go on a front: this one, or the user's device."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from pcgsearch.latency.device import Device
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing, hardware_name, time_models
from pcgsearch.runtime.quiet import silenced


class Timer(Protocol):
    @property
    def hardware(self) -> str: ...

    def time(
        self, models: Sequence[tuple[bytes, ModelInfo]], *, seconds: float
    ) -> list[Timing]: ...


class Host:
    @property
    def hardware(self) -> str:
        return hardware_name()

    def time(self, models: Sequence[tuple[bytes, ModelInfo]], *, seconds: float) -> list[Timing]:
        with silenced():
            loaded = [LiteModel(content, info) for content, info in models]
        return time_models(loaded, seconds=seconds)


@contextmanager
def open_timer(device: str | None, python: str | None = None) -> Iterator[Timer]:
    if device is None:
        yield Host()
        return
    with Device(device, python=python) as connected:
        yield connected
