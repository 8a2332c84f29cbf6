"""C expressions for the values of nodes, within one function."""

import re

import numpy as np

from pcgsearch.firmware.constants import Tables, number
from pcgsearch.firmware.memory import Buffer, Memory
from pcgsearch.firmware.nodes import Constant, Map, Node, Pick, Take, is_consecutive
from pcgsearch.firmware.schedule import Schedule

_OPERATORS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "0.0f - {}",
    "rsqrt": "1.0f / sqrtf({})",
    "greater": "{} > {} ? 1.0f : 0.0f",
    "greater_equal": "{} >= {} ? 1.0f : 0.0f",
    "less": "{} < {} ? 1.0f : 0.0f",
    "less_equal": "{} <= {} ? 1.0f : 0.0f",
    "equal": "{} == {} ? 1.0f : 0.0f",
    "not_equal": "{} != {} ? 1.0f : 0.0f",
    "select": "{} != 0.0f ? {} : {}",
}
_CALLS = {
    "abs": "fabsf({})",
    "sqrt": "sqrtf({})",
    "pow": "powf({}, {})",
    "sin": "sinf({})",
    "cos": "cosf({})",
    "square": "squared({})",
    "log": "logarithm({})",
    "exp": "exponential({})",
    "tanh": "hyperbolic_tangent({})",
    "logistic": "logistic({})",
    "elu": "exponential_unit({})",
    "leak": "leaky_unit({}, {})",
    "max": "larger({}, {})",
    "min": "smaller({}, {})",
    "relu": "larger({}, 0.0f)",
    "relu6": "smaller(larger({}, 0.0f), 6.0f)",
    "relu_0_to_1": "smaller(larger({}, 0.0f), 1.0f)",
    "relu_n1_to_1": "smaller(larger({}, -1.0f), 1.0f)",
}


def linear(variable: str, factor: int, constant: int = 0) -> str:
    """`variable * factor + constant`, without the parts that do nothing."""
    if not factor or variable == "0":
        return str(constant)
    term = variable if factor == 1 else f"{grouped(variable)} * {factor}"
    return f"{term} {'-' if constant < 0 else '+'} {abs(constant)}" if constant else term


def grouped(expression: str) -> str:
    return expression if re.fullmatch(r"\w+", expression) else f"({expression})"


def plus(pointer: str, offset: str | int) -> str:
    return pointer if str(offset) == "0" else f"{pointer} + {offset}"


class Scope:
    """The statements of a function or a loop over rows. Declares each buffer on first use."""

    def __init__(
        self, schedule: Schedule, memory: Memory, tables: Tables, names: dict[Node, str]
    ) -> None:
        self.schedule, self.memory, self.tables, self._names = schedule, memory, tables, names
        self.lines: list[str] = []
        self._declared: set[str] = set()

    def pointer(self, node: Node) -> str:
        """To the current row."""
        if node in self.memory.stored:
            return self._stored(node)
        if isinstance(node, Constant):
            return self.tables.floats("values", node.values)
        if isinstance(node, Pick):
            return plus(self.pointer(node.inputs[0]), int(node.index[0]))
        assert isinstance(node, Take)
        ring, size = self.ring(node.inputs[0])
        place = grouped(linear("t", node.step, int(node.offsets[0])))
        return self._declare(self._names[node], f"{ring} + {place} % {size}", "const float")

    def ring(self, node: Node) -> tuple[str, int]:
        """A pointer to all the rows that are held, and their number of values."""
        if not node.is_series:
            return self.pointer(node), node.width
        buffer = self.memory.buffers[node]
        return self.region(f"{self._names[node]}_ring", buffer), buffer.size

    def region(self, name: str, buffer: Buffer) -> str:
        return self._declare(name, plus("work", buffer.offset))

    def name(self, node: Node) -> str:
        return self._names[node]

    def value(self, node: Node, index: str) -> str:
        index = "0" if node.width == 1 else index
        if node in self.memory.stored or isinstance(node, Take):
            return f"{self.pointer(node)}[{index}]"
        return self.formula(node, index)

    def formula(self, node: Node, index: str) -> str:
        """The value of a Constant, a Pick or a Map, from its inputs."""
        if isinstance(node, Constant):
            if (node.values == node.values[0]).all():
                return number(node.values[0])
            return f"{self.tables.floats('values', node.values)}[{index}]"
        if isinstance(node, Pick):
            return self.value(node.inputs[0], self._picked(node.index, index))
        assert isinstance(node, Map)
        if node.function in _CALLS:
            return _CALLS[node.function].format(*(self.value(x, index) for x in node.inputs))
        return _OPERATORS[node.function].format(*(self.operand(x, index) for x in node.inputs))

    def operand(self, node: Node, index: str) -> str:
        """The value, in brackets if it has an operator."""
        inline = isinstance(node, Map) and node not in self.memory.stored
        compound = inline and getattr(node, "function", None) in _OPERATORS
        return f"({self.value(node, index)})" if compound else self.value(node, index)

    def _picked(self, picks: np.ndarray, index: str) -> str:
        first, count = int(picks[0]), len(picks)
        if is_consecutive(picks) or (picks == first).all():
            return linear(index, int(picks[-1] > first), first)
        span, steps = int(picks.max()) - first + 1, np.arange(count)
        if (picks == first + steps % span).all():
            return linear(f"{grouped(index)} % {span}", 1, first)
        if count % span == 0 and (picks == first + steps // (count // span)).all():
            return linear(f"{grouped(index)} / {count // span}", 1, first)
        return f"{self.tables.integers('picks', picks)}[{index}]"

    def _stored(self, node: Node) -> str:
        stage = self.schedule.stage_of.get(node)
        if stage is None or node is not stage.result or node not in self.memory.buffers:
            buffer = self.memory.buffers.get(node)
            return self.region(self._names[node], buffer) if buffer else "out"
        row = {1: "0", stage.rows: "t"}.get(stage.ring, f"t % {stage.ring}")
        start = plus("work", self.memory.buffers[node].offset)
        return self._declare(self._names[node], plus(start, linear(row, node.width)))

    def _declare(self, name: str, address: str, kind: str = "float") -> str:
        if name not in self._declared:
            self._declared.add(name)
            self.lines.append(f"{kind} *const {name} = {address};")
        return name
