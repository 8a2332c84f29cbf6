"""Reads a .tflite file into tensors and ops."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from pcgsearch.export.flatbuffer import OP_NAMES
from pcgsearch.runtime.errors import InputError

_TYPES = {
    schema.TensorType.FLOAT32: "<f4",
    schema.TensorType.FLOAT16: "<f2",
    schema.TensorType.INT32: "<i4",
    schema.TensorType.INT64: "<i8",
    schema.TensorType.BOOL: "?",
}
Item = TypeVar("Item")


class UnsupportedGraph(InputError):
    """The model has a part for which no C can be generated."""

    def __init__(self, part: str) -> None:
        super().__init__(part)

    def __str__(self) -> str:
        return f"no C can be generated for {self.args[0]}"


@dataclass(eq=False)
class Tensor:
    shape: tuple[int, ...]
    value: np.ndarray | None = None  # of a constant; it shares the file's memory
    name: str = ""
    is_float: bool = True
    producer: "Op | None" = None


@dataclass(eq=False)
class Op:
    name: str
    inputs: list[Tensor]
    outputs: list[Tensor]
    options: Any = None

    def constant(self, position: int) -> np.ndarray:
        value = self.inputs[position].value
        if value is None:
            raise UnsupportedGraph(f"the op {self.name} with a computed input {position + 1}")
        return value

    @property
    def activation(self) -> int:
        return getattr(self.options, "fusedActivationFunction", 0)


class Graph(NamedTuple):
    input: Tensor
    outputs: list[Tensor]

    def ops(self) -> list[Op]:
        """Those that the outputs need, each after the ops that feed it."""
        last = Op("", self.outputs, [])
        return in_order(last, lambda op: [t.producer for t in op.inputs if t.producer])[:-1]


def in_order(last: Item, needs: Callable[[Item], Iterable[Item]]) -> list[Item]:
    """`last` and all that it needs, depth first. Unrolled layers are too deep for recursion."""
    order, seen, stack = [], {last}, [(last, iter(needs(last)))]
    while stack:
        item = next((item for item in stack[-1][1] if item not in seen), None)
        if item is None:
            order.append(stack.pop()[0])
        else:
            seen.add(item)
            stack.append((item, iter(needs(item))))
    return order


def read_graph(content: bytes | bytearray, outputs: int = 1) -> Graph:
    """With up to this many of the file's outputs.

    Reads only the fields that are used: the schema's object API takes three times as long.
    """
    model = schema.Model.GetRootAs(content, 0)
    graph = model.Subgraphs(0)
    codes = [model.OperatorCodes(index) for index in range(model.OperatorCodesLength())]
    names = [OP_NAMES[max(code.BuiltinCode(), code.DeprecatedBuiltinCode())] for code in codes]
    tensors = [_tensor(model, graph.Tensors(index)) for index in range(graph.TensorsLength())]
    for stored in map(graph.Operators, range(graph.OperatorsLength())):
        op = Op(
            names[stored.OpcodeIndex()],
            [tensors[index] for index in _integers(stored.InputsAsNumpy()) if index >= 0],
            [tensors[index] for index in _integers(stored.OutputsAsNumpy())],
            schema.BuiltinOptionsCreator(stored.BuiltinOptionsType(), stored.BuiltinOptions()),
        )
        if op.name == "DEQUANTIZE" and op.inputs[0].value is not None:  # from float16
            op.outputs[0].value = op.inputs[0].value.astype(np.float32)
            continue
        for output in op.outputs:
            output.producer = op
    wanted = _integers(graph.OutputsAsNumpy())[:outputs]
    return Graph(tensors[graph.Inputs(0)], [tensors[index] for index in wanted])


def _tensor(model: Any, stored: Any) -> Tensor:
    shape, kind = tuple(_integers(stored.ShapeAsNumpy())), stored.Type()
    if kind not in _TYPES and kind != schema.TensorType.COMPLEX64:
        name = next(name for name, code in vars(schema.TensorType).items() if code == kind)
        raise UnsupportedGraph(f"a tensor of {name.lower()}: start from the float model")
    data = model.Buffers(stored.Buffer()).DataAsNumpy()
    value = data.view(_TYPES[kind]).reshape(shape) if isinstance(data, np.ndarray) else None
    name = (stored.Name() or b"").decode(errors="replace")
    return Tensor(shape, value, name, kind == schema.TensorType.FLOAT32)


def _integers(vector: np.ndarray | int) -> list[int]:
    """The schema gives 0 for a vector that is absent."""
    return vector.tolist() if isinstance(vector, np.ndarray) else []
