"""Turns a graph's ops into nodes."""

from collections.abc import Callable
from functools import reduce as fold

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from pcgsearch.firmware import layers
from pcgsearch.firmware.arithmetic import apply, reduce, shared_time_axis, window_samples
from pcgsearch.firmware.builder import Builder, is_map
from pcgsearch.firmware.fourier import Transform
from pcgsearch.firmware.graph import Graph, Op, Tensor, UnsupportedGraph
from pcgsearch.firmware.movement import MOVES, moved_input
from pcgsearch.firmware.nodes import Constant, Forest, Groupwise, Largest, Lookup, Node
from pcgsearch.firmware.recurrent import roll_up_lstms
from pcgsearch.firmware.trees import compact_forests
from pcgsearch.firmware.views import View, along, select

_FUNCTIONS = {
    **{name: name.lower() for name in ("ADD", "SUB", "MUL", "DIV", "NEG", "ABS", "SQUARE", "POW")},
    **{name: name.lower() for name in ("SQRT", "RSQRT", "LOG", "EXP", "TANH", "LOGISTIC", "ELU")},
    **{name: name.lower() for name in ("RELU", "RELU6", "RELU_0_TO_1", "RELU_N1_TO_1")},
    **{name: name.lower() for name in ("GREATER", "GREATER_EQUAL", "LESS", "LESS_EQUAL")},
    **{name: name.lower() for name in ("EQUAL", "NOT_EQUAL", "SIN", "COS")},
    "MAXIMUM": "max",
    "MINIMUM": "min",
    "SELECT_V2": "select",
}
_REDUCTIONS = {"SUM": "sum", "MEAN": "mean", "REDUCE_MAX": "max", "REDUCE_MIN": "min"}
_ACTIVATIONS = {
    getattr(schema.ActivationFunctionType, name): name.lower()
    for name in ("RELU", "RELU6", "RELU_N1_TO_1", "TANH")
}


def lower(graph: Graph, builder: Builder, given: Node | None = None) -> Node:
    """The graph's outputs as one row. Its input is the window, unless `given` stands in."""
    roll_up_lstms(graph)
    compact_forests(graph)
    lowering = _Lowering(builder)
    source = given or window_samples(builder)
    lowering.views[graph.input] = View.of(source, graph.input.shape)
    for op in graph.ops():
        lowering.add(op)
    return builder.concat(*map(lowering.whole, graph.outputs))


class _Lowering:
    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.views: dict[Tensor, View] = {}
        self._handlers: dict[str, Callable[[Op], View]] = {
            **dict.fromkeys(_FUNCTIONS, self._function),
            **dict.fromkeys(_REDUCTIONS, self._reduction),
            **dict.fromkeys(("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED"), self._weighted),
            **dict.fromkeys(("MAX_POOL_2D", "AVERAGE_POOL_2D"), self._pooling),
            **dict.fromkeys(("CONCATENATION", "PACK"), self._concatenation),
            "LSTM": lambda op: layers.lstm(builder, op, self.view(op.inputs[0])),
            "ADD_N": self._sum,
            "SQUARED_DIFFERENCE": self._squared_difference,
            "LEAKY_RELU": self._leaky_relu,
            "SELECT": self._select,
            "CAST": self._cast,
            "SOFTMAX": self._softmax,
            "CUMSUM": self._cumulative_sum,
            "RFFT2D": self._magnitudes,
            "COMPLEX_ABS": lambda op: self.view(op.inputs[0]),
            "GATHER": self._lookup,
            "FOREST": self._forest,
        }
        self._complex: set[Tensor] = set()  # only their magnitudes are known

    def view(self, tensor: Tensor) -> View:
        if tensor in self.views:
            return self.views[tensor]
        if tensor.value is None:
            raise UnsupportedGraph(f"the tensor {tensor.name!r}, which has no values of its own")
        return View.of(self.builder.constant(tensor.value), tensor.shape)

    def whole(self, tensor: Tensor) -> Node:
        view = self.view(tensor)
        if view.time_axis is not None:  # so that only the tensor's part of each row is held
            rows = select(self.builder, view.node, along(view.index, view.time_axis))
            view = View.of(rows, view.index.shape, view.time_axis)
        return select(self.builder, view.node, along(view.index, None))

    def add(self, op: Op) -> None:
        moved, is_complex = moved_input(op), not self._complex.isdisjoint(op.inputs)
        if is_complex and moved is None and op.name != "COMPLEX_ABS":
            raise UnsupportedGraph(f"the op {op.name} on complex numbers")
        if op.name == "RFFT2D" or (is_complex and moved is not None):
            self._complex.update(op.outputs)
        if moved is not None:
            source = self.view(op.inputs[moved])
            results = [View(source.node, index) for index in MOVES[op.name](op, source.index)]
        elif op.name == "TOPK_V2":
            self.views[op.outputs[1]] = self._largest(op)
            return
        elif op.name not in self._handlers:
            raise UnsupportedGraph(f"the op {op.name}")
        else:
            results = [self._handlers[op.name](op)]
        if op.activation:
            results = [apply(self.builder, _ACTIVATIONS[op.activation], results[0])]
        for tensor, result in zip(op.outputs, results, strict=True):
            self.views[tensor] = View(result.node, result.index.reshape(tensor.shape))

    def _operands(self, op: Op) -> list[View]:
        return [self.view(tensor) for tensor in op.inputs]

    def _number(self, value: float) -> View:
        return View.of(self.builder.constant(value), ())

    def _function(self, op: Op) -> View:
        if op.name == "DIV" and not op.outputs[0].is_float:
            raise UnsupportedGraph("the op DIV on integers")
        return apply(self.builder, _FUNCTIONS[op.name], *self._operands(op))

    def _sum(self, op: Op) -> View:
        return fold(lambda a, b: apply(self.builder, "add", a, b), self._operands(op))

    def _squared_difference(self, op: Op) -> View:
        return apply(self.builder, "square", apply(self.builder, "sub", *self._operands(op)))

    def _leaky_relu(self, op: Op) -> View:
        return apply(self.builder, "leak", *self._operands(op), self._number(op.options.alpha))

    def _select(self, op: Op) -> View:
        """Unlike SELECT_V2, it lines a short condition up with the first axis."""
        test, *sides = self._operands(op)
        shape = test.index.shape + (1,) * (sides[0].index.ndim - test.index.ndim)
        return apply(self.builder, "select", View(test.node, test.index.reshape(shape)), *sides)

    def _cast(self, op: Op) -> View:
        if not op.outputs[0].is_float:
            raise UnsupportedGraph("the op CAST to another type than float")
        return self.view(op.inputs[0])

    def _reduction(self, op: Op) -> View:
        view = self.view(op.inputs[0])
        axes = sorted({int(axis) % view.index.ndim for axis in op.constant(1).ravel()})
        return reduce(self.builder, _REDUCTIONS[op.name], view, axes)

    def _weighted(self, op: Op) -> View:
        view = self.view(op.inputs[0])
        if op.name == "FULLY_CONNECTED":
            result = layers.fully_connected(self.builder, view, op.constant(1))
        elif op.name == "DEPTHWISE_CONV_2D":
            result = layers.depthwise(self.builder, op, view)
        else:
            result = layers.convolution(self.builder, op, view)
        if len(op.inputs) < 3:
            return result
        return apply(self.builder, "add", result, self.view(op.inputs[2]))

    def _pooling(self, op: Op) -> View:
        return layers.pooling(self.builder, op, self.view(op.inputs[0]))

    def _concatenation(self, op: Op) -> View:
        shape, views = op.outputs[0].shape, self._operands(op)
        joined = op.options.axis % len(shape)
        if op.name == "PACK":
            views = [View(view.node, np.expand_dims(view.index, joined)) for view in views]
        axis = shared_time_axis(views, shape)
        axis = None if axis == joined else axis
        parts = [select(self.builder, view.node, along(view.index, axis)) for view in views]
        node, places, start = self.builder.concat(*parts), [], 0
        for view, part in zip(views, parts, strict=True):
            row, column = np.divmod(
                View.of(Node((), node.rows, part.width), view.index.shape, axis).index, part.width
            )
            places.append(row * node.width + start + column)
            start += part.width
        return View(node, np.concatenate(places, joined))

    def _groupwise(self, kernel: str, view: View) -> View:
        axis, shape = layers.time_axis_before_last(view), view.index.shape
        source = select(self.builder, view.node, along(view.index, axis))
        node = Groupwise((source,), source.rows, source.width, kernel, shape[-1])
        return View.of(self.builder.add(node), shape, axis)

    def _softmax(self, op: Op) -> View:
        logits = apply(self.builder, "mul", *self._operands(op), self._number(op.options.beta))
        return self._groupwise("softmax", logits)

    def _cumulative_sum(self, op: Op) -> View:
        view, axis = self.view(op.inputs[0]), op.constant(1).item()
        kernel = "sum_from_end" if op.options.reverse else "sum_from_start"
        sums = self._groupwise(kernel, View(view.node, np.moveaxis(view.index, axis, -1)))
        sums = View(sums.node, np.moveaxis(sums.index, -1, axis))
        return apply(self.builder, "sub", sums, view) if op.options.exclusive else sums

    def _magnitudes(self, op: Op) -> View:
        view, (height, size) = self.view(op.inputs[0]), op.constant(1).tolist()
        if height != 1 or size < 4 or view.index.shape[-2:] != (1, size):
            raise UnsupportedGraph("the op RFFT2D in two dimensions, or with its own padding")
        index = view.index.reshape(-1, size)
        length = size - int((index[:, ::-1] >= 0).any(axis=0).argmax())
        frames, taper = select(self.builder, view.node, index[:, :length]), np.ones(length)
        if is_map(frames, "mul") and frames.inputs[0].width == length:
            factor = frames.inputs[1]
            if isinstance(factor, Constant):
                frames, taper = frames.inputs[0], taper * factor.values
        power = self.builder.spectrum(frames, Transform(taper, size, 0, size // 2 + 1, 0))
        return View.of(self.builder.map("sqrt", power), (len(index), power.width), 0)

    def _largest(self, op: Op) -> View:
        source, shape = self.whole(op.inputs[0]), op.outputs[1].shape
        if source.width != op.inputs[0].shape[-1]:
            raise UnsupportedGraph("the op TOPK_V2 on several rows")
        return View.of(self.builder.add(Largest((source,), 1, shape[-1])), shape)

    def _lookup(self, op: Op) -> View:
        table, positions = op.constant(0), self.whole(op.inputs[1])
        in_range = isinstance(positions, Largest) and positions.inputs[0].width <= len(table)
        if not in_range or op.options.axis or op.options.batchDims:
            raise UnsupportedGraph("the op GATHER at computed positions")
        table = table.reshape(len(table), -1).astype(np.float32)
        node = Lookup((positions,), 1, positions.width * table.shape[1], table)
        return View.of(self.builder.add(node), op.outputs[0].shape)

    def _forest(self, op: Op) -> View:
        (tested, values), trees = self._operands(op), op.options
        if tested.node is not values.node or values.node.is_series:
            raise UnsupportedGraph("a forest whose features are not one vector")
        inner = values.index.ravel()[trees.features[trees.roots :]]
        roots = np.broadcast_to(tested.index.ravel(), trees.roots)
        trees = trees._replace(features=np.concatenate([roots, inner]))
        node = Forest((values.node,), 1, trees.leaves.shape[1], trees)
        return View.of(self.builder.add(node), op.outputs[0].shape)
