"""How a family, or a stage of the pipeline, declares what can be searched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Value = bool | int | float | str
Params = Mapping[str, Any]


@dataclass(frozen=True)
class Choice:
    default: Value
    values: tuple[Value, ...]  # searched by default
    extra: tuple[Value, ...] = ()  # also allowed, in a config file or a recipe
    when: tuple[str, Value] | None = None  # searched only if an earlier parameter has this value

    def allows(self, value: object) -> bool:
        return any(
            value == known and isinstance(value, bool) == isinstance(known, bool)
            for known in (*self.values, *self.extra)
        )


@dataclass(frozen=True)
class Range:
    """Whole numbers if the default is an int."""

    default: float
    low: float  # low to high is searched by default
    high: float
    log: bool = False
    limits: tuple[float, float] | None = None  # what a config file or a recipe may reach
    when: tuple[str, Value] | None = None

    @property
    def whole(self) -> bool:
        return isinstance(self.default, int)

    def allows(self, value: object) -> bool:
        low, high = self.limits or (self.low, self.high)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return low <= value <= high and (isinstance(value, int) or not self.whole)


Parameter = Choice | Range
