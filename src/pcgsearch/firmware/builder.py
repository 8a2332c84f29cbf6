"""Makes nodes, each only once, and in a cheaper form where algebra has one."""

import operator
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pcgsearch.firmware.fourier import Transform, recognise_transform
from pcgsearch.firmware.nodes import (
    Accumulate,
    Concat,
    Constant,
    Dense,
    Map,
    Moments,
    Node,
    Pick,
    Spectrum,
    is_consecutive,
)

_FOLDED = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
_NEUTRAL = {"add": 0, "sub": 0, "mul": 1}
SomeNode = TypeVar("SomeNode", bound=Node)


def is_map(node: Node, function: str) -> TypeGuard[Map]:
    return isinstance(node, Map) and node.function == function


def _key(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(_key, value)) if isinstance(value, tuple) else value


class Builder:
    def __init__(self, window_length: int) -> None:
        self.window_length = window_length
        self._made: dict[Any, Any] = {}
        self._transforms: dict[Node, Transform | None] = {}

    def add(self, node: SomeNode) -> SomeNode:
        """The node, or its equal from before."""
        return self._made.setdefault((type(node), _key(tuple(vars(node).values()))), node)

    def constant(self, values: ArrayLike) -> Constant:
        flat = np.asarray(values, np.float32).ravel()
        return self.add(Constant((), 1, len(flat), flat))

    def pick(self, source: Node, index: ArrayLike) -> Node:
        index = np.asarray(index)
        if len(index) == source.width and is_consecutive(index):
            return source
        if isinstance(source, Constant):
            return self.constant(source.values[index])
        if isinstance(source, Pick):
            return self.pick(source.inputs[0], source.index[index])
        return self.add(Pick((source,), source.rows, len(index), index))

    def concat(self, *parts: Node) -> Node:
        if len(parts) == 1:
            return parts[0]
        rows, width = max(part.rows for part in parts), sum(part.width for part in parts)
        return self.add(Concat(parts, rows, width))

    def map(self, function: str, *operands: Node | float, width: int = 1) -> Node:
        given = [x if isinstance(x, Node) else self.constant(x) for x in operands]
        width = max(width, *(node.width for node in given))
        inputs = tuple(map(self._narrowed, given))
        simpler = self._simpler(function, inputs)
        if simpler is not None and simpler.width == width:
            return simpler
        return self.add(Map(inputs, max(node.rows for node in inputs), width, function))

    def dense(self, source: Node, weights: np.ndarray, stretches: int = 1, stride: int = 0) -> Node:
        half = weights.shape[1] // 2
        adds_halves = stretches == 1 and np.array_equal(weights[:, :half], weights[:, half:])
        if adds_halves and source.width == 2 * half and (power := self._power(source)):
            source, weights = power, weights[:, :half]
        width = stretches * len(weights)
        return self.add(
            Dense((source,), source.rows, width, weights, stride if stretches > 1 else 0)
        )

    def spectrum(self, frames: Node, transform: Transform) -> Node:
        missing = transform.size - frames.width
        if missing and not transform.trend:
            frames = self.concat(frames, self.constant(np.zeros(missing)))
            transform = transform._replace(taper=np.pad(transform.taper, (0, missing)))
        return self.add(Spectrum((frames,), frames.rows, transform.bins, transform, 0))

    def accumulate(self, kind: str, series: Node) -> Node:
        if kind != "sum" and is_map(series, "sub"):
            values, shift = series.inputs
            if not shift.is_series:  # so the shift need not be known during the pass
                return self.map("sub", self.accumulate(kind, values), shift, width=series.width)
        return self.add(Accumulate((series,), 1, series.width, kind))

    def mean(self, series: Node) -> Node:
        total = self._central_sum(series) or self.accumulate("sum", series)
        return self.map("mul", total, 1 / series.rows)

    def _narrowed(self, node: Node) -> Node:
        uniform = isinstance(node, Constant) and (node.values == node.values[0]).all()
        return self.pick(node, [0]) if uniform else node

    def _simpler(self, function: str, inputs: tuple[Node, ...]) -> Node | None:
        if function == "square":
            return self._unrooted(inputs[0])
        if function not in _FOLDED:
            return None
        left, right = inputs
        if isinstance(left, Constant) and isinstance(right, Constant):
            return self.constant(_FOLDED[function](left.values, right.values))
        for kept, other in [(left, right), (right, left)][: 1 if function == "sub" else 2]:
            if isinstance(other, Constant) and (other.values == _NEUTRAL[function]).all():
                return kept
        if function == "add" and isinstance(left, Pick) and isinstance(right, Pick):
            squares = left.inputs[0]
            halves = left.width == right.width and right.inputs[0] is squares
            halves = halves and (right.index - left.index == squares.width // 2).all()
            if halves and (power := self._power(squares)):
                return self.pick(power, left.index)
        return None

    def _power(self, squares: Node) -> Node | None:
        """The sum of a node's two halves, if they are a Fourier transform's squared parts."""
        parts = squares.inputs[0] if is_map(squares, "square") else None
        if not isinstance(parts, Dense) or parts.weights.shape[1] != parts.inputs[0].width:
            return None
        if parts not in self._transforms:
            self._transforms[parts] = recognise_transform(parts.weights)
        transform = self._transforms[parts]
        return self.spectrum(parts.inputs[0], transform) if transform else None

    def _unrooted(self, node: Node) -> Node | None:
        """The square of a band of magnitudes, as the power in that band alone."""
        index = node.index if isinstance(node, Pick) else np.arange(node.width)
        root = node.inputs[0] if isinstance(node, Pick) else node
        power = root.inputs[0] if is_map(root, "sqrt") else None
        if not isinstance(power, Spectrum) or not is_consecutive(index):
            return None
        first_bin = power.transform.first_bin + int(index[0])
        band = power.transform._replace(first_bin=first_bin, bins=len(index))
        return self.add(replace(power, width=len(index), transform=band))

    def _central_sum(self, series: Node) -> Node | None:
        """The sum of squared or cubed deviations from the mean, in the mean's own pass."""
        order, square = 2, series
        if is_map(series, "mul"):
            order, (square, deviation) = 3, series.inputs
            if is_map(deviation, "square"):
                square, deviation = deviation, square
            if square.inputs != (deviation,):
                return None
        if not is_map(square, "square") or not is_map(square.inputs[0], "sub"):
            return None
        values, centre = square.inputs[0].inputs
        if order == 2 and centre.is_series:
            values, centre = centre, values
        if values.width != series.width or not values.is_series or centre is not self.mean(values):
            return None
        moments = self.add(Moments((values,), 1, 3 * values.width, 2))
        moments.order = max(moments.order, order)
        return self.pick(moments, (order - 1) * values.width + np.arange(values.width))
