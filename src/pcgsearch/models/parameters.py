"""How a family, or a stage of the pipeline, declares what can be searched."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

Value = bool | int | float | str
Params = Mapping[str, Any]


@dataclass(frozen=True)
class Choice:
    default: Value
    values: tuple[Value, ...]  # searched by default
    extra: tuple[Value, ...] = ()  # also allowed, in a config file or a recipe
    when: tuple[str, Value] | None = None  # searched only if an earlier parameter has this value
    limits: tuple[float, float] | None = None  # for numbers: any between these is allowed too

    @property
    def fixed(self) -> bool:
        return len(self.values) == 1

    def among(self, values: tuple[Value, ...]) -> "Choice":
        default = self.default if self.default in values else values[0]
        return replace(self, default=default, values=values)

    def searches(self, value: object) -> bool:
        return value in self.values

    def allows(self, value: object) -> bool:
        if self.limits and not isinstance(self.default, str):
            return Range(self.default, *self.limits).allows(value)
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

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    def searches(self, value: object) -> bool:
        return isinstance(value, int | float) and self.low <= value <= self.high

    def allows(self, value: object) -> bool:
        low, high = self.limits or (self.low, self.high)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return low <= value <= high and (isinstance(value, int) or not self.whole)


Parameter = Choice | Range
