"""Dense layers, convolutions, pooling and LSTMs, on views. Images are (1, height, time, depth)."""

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from pcgsearch.firmware.arithmetic import reduce_rows, without_padding
from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.graph import Op, UnsupportedGraph
from pcgsearch.firmware.nodes import Lstm, Reduce
from pcgsearch.firmware.views import PADDING, View, along, select


def time_axis_before_last(view: View) -> int | None:
    """For an op that mixes the last axis."""
    return None if view.time_axis == view.index.ndim - 1 else view.time_axis


def fully_connected(builder: Builder, view: View, weights: np.ndarray) -> View:
    outputs, inputs = weights.shape
    view = View(view.node, view.index.reshape(-1, inputs))
    axis = time_axis_before_last(view)
    source = select(builder, view.node, along(view.index, axis))
    node = builder.dense(source, weights, source.width // inputs, inputs)
    return View.of(node, (len(view.index), outputs), axis)


def convolution(builder: Builder, op: Op, view: View) -> View:
    """A dense layer on each time step's patch, which slides along the patch's height."""
    kernel, options, depth = op.constant(1), op.options, view.index.shape[-1]
    if options.dilationHFactor != 1 or kernel.shape[3] != depth:
        raise UnsupportedGraph(f"the op {op.name} with groups, or with dilation in height")
    patches = _patches(op, view, kernel.shape[1:3], options.dilationWFactor)
    source = select(builder, view.node, along(patches, 0))
    shape, stride = op.outputs[0].shape, options.strideH * patches[0, 0].size
    node = builder.dense(source, kernel.reshape(len(kernel), -1), shape[1], stride)
    return View.of(node, shape, 2)


def depthwise(builder: Builder, op: Op, view: View) -> View:
    """Each output is a weighted sum over the cells of one channel."""
    kernel, shape = op.constant(1), op.outputs[0].shape
    if op.options.dilationHFactor != 1:
        raise UnsupportedGraph(f"the op {op.name} with dilation in height")
    index = _cells(op, view, kernel.shape[1:3], op.options.dilationWFactor)
    index = index.repeat(shape[3] // view.index.shape[3], axis=2)
    time, count, width = index.shape
    cells = select(builder, view.node, index.reshape(time, -1))
    weights = builder.constant(np.tile(kernel.reshape(count, -1), shape[1]))
    terms = builder.map("mul", cells, weights)
    return View.of(builder.add(Reduce((terms,), terms.rows, width, "sum", count, True)), shape, 2)


def pooling(builder: Builder, op: Op, view: View) -> View:
    view, shape = without_padding(builder, view), op.outputs[0].shape
    index = _cells(op, view, (op.options.filterHeight, op.options.filterWidth), 1)
    if op.name == "MAX_POOL_2D":
        return View.of(reduce_rows(builder, "max", view.node, index), shape, 2)
    totals = reduce_rows(builder, "sum", view.node, index)
    shares = 1 / (index >= 0).sum(axis=1)
    if (shares == shares[0]).all():
        return View.of(builder.map("mul", totals, builder.constant(shares[0])), shape, 2)
    rows = np.arange(shares.size).reshape(shares.shape)
    return View.of(
        builder.map("mul", totals, select(builder, builder.constant(shares), rows)), shape, 2
    )


def lstm(builder: Builder, op: Op, view: View) -> View:
    steps = select(builder, view.node, along(view.index, 0))
    if not steps.is_series:
        raise UnsupportedGraph("an LSTM whose input does not change with time")
    terms = builder.dense(steps, op.constant(1))
    gates = builder.map("add", terms, builder.constant(op.constant(3)))
    node = builder.add(Lstm((gates,), gates.rows, gates.width // 4, op.constant(2)))
    return View.of(node, op.outputs[0].shape, 0)


def _cells(op: Op, view: View, size: tuple[int, ...], dilation: int) -> np.ndarray:
    """(output time, cells under the filter, output height * depth) positions."""
    tops = np.arange(op.outputs[0].shape[1]) * op.options.strideH
    # (time, filter height, output height, filter length, depth)
    cells = _patches(op, view, size, dilation)[:, np.add.outer(np.arange(size[0]), tops)]
    return cells.transpose(0, 1, 3, 2, 4).reshape(len(cells), size[0] * size[1], -1)


def _patches(op: Op, view: View, size: tuple[int, ...], dilation: int) -> np.ndarray:
    """(output time, padded height, filter length, depth) positions."""
    if len(view.index) != 1:
        raise UnsupportedGraph(f"the op {op.name} on a batch")
    image, options, (height, time) = view.index[0], op.options, op.outputs[0].shape[1:3]
    reach = (
        (height - 1) * options.strideH + size[0],
        (time - 1) * options.strideW + (size[1] - 1) * dilation + 1,
    )
    if options.padding == schema.Padding.SAME:
        missing = np.maximum(np.subtract(reach, image.shape[:2]), 0)
        sides = [(count // 2, count - count // 2) for count in missing]
        image = np.pad(image, [*sides, (0, 0)], constant_values=PADDING)
    columns = np.add.outer(np.arange(time) * options.strideW, np.arange(size[1]) * dilation)
    return image[: reach[0], columns].transpose(1, 0, 2, 3)
