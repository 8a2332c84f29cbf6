"""How a family, or a stage of the pipeline, declares what can be searched."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

Value = bool | int | float | str
Params = Mapping[str, Any]


@dataclass(frozen=True)
class Choice:
    """A hyperparameter that takes one of several values.

    Parameters
    ----------
    default
        The value before any search.
    values
        The values that are searched by default.
    extra
        Further values that a config file or a recipe may use.
    when
        A (name, value) pair: this is searched only if that earlier parameter has that value.
    limits
        For numbers: a config file or a recipe may also use any value between these.
    """

    default: Value
    values: tuple[Value, ...]
    extra: tuple[Value, ...] = ()
    when: tuple[str, Value] | None = None
    limits: tuple[float, float] | None = None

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
    """A numeric hyperparameter. It takes whole numbers if `default` is an int.

    Parameters
    ----------
    default
        The value before any search.
    low
        The lowest value that is searched by default.
    high
        The highest value that is searched by default.
    log
        Whether to search on a logarithmic scale.
    limits
        The widest range that a config file or a recipe may use.
    when
        A (name, value) pair: this is searched only if that earlier parameter has that value.
    """

    default: float
    low: float
    high: float
    log: bool = False
    limits: tuple[float, float] | None = None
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
