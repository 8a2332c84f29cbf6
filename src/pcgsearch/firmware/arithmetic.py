"""Functions of each value, and reductions, on views."""

import numpy as np

from pcgsearch.firmware.builder import Builder, is_map
from pcgsearch.firmware.nodes import Frames, Node, Reduce, Samples, WindowProperty, is_consecutive
from pcgsearch.firmware.views import View, along, in_blocks, select

LARGEST_FLOAT = float(np.finfo(np.float32).max)
NEUTRAL = {"sum": 0.0, "max": -LARGEST_FLOAT, "min": LARGEST_FLOAT}


def window_samples(builder: Builder) -> Samples:
    """The window less its DC offset."""
    bias = builder.map("neg", builder.add(WindowProperty((), 1, 1, "offset")))
    return builder.add(Samples((builder.constant(1), bias), builder.window_length, 1))


def shared_time_axis(views: list[View], shape: tuple[int, ...]) -> int | None:
    """In the broadcast shape. None if the views have none, or disagree."""
    axes = {v.time_axis + len(shape) - v.index.ndim for v in views if v.time_axis is not None}
    return axes.pop() if len(axes) == 1 else None


def apply(builder: Builder, function: str, *views: View) -> View:
    if scaled := _scaled_samples(builder, function, views):
        return scaled
    shape = np.broadcast_shapes(*(view.index.shape for view in views))
    size, axis = int(np.prod(shape)), shared_time_axis(list(views), shape)
    signal = next((v for v in views if v.is_signal and v.index.size == size), None)
    operands = []
    for view in views:
        index = np.broadcast_to(view.index, shape)
        if view.index.size == 1:
            index = view.index.reshape(1, 1)
        else:
            index = _whole_blocks(view.node, index, signal.block) if signal else along(index, axis)
        uniform = (index == index[:, :1]).all()
        operands.append(select(builder, view.node, index[:, :1] if uniform else index))
    if signal:
        return View.of(builder.map(function, *operands, width=signal.block), shape)
    width = size if axis is None else size // shape[axis]
    return View.of(builder.map(function, *operands, width=width), shape, axis)


def without_padding(builder: Builder, view: View) -> View:
    """With zeros in place of the padding, so that new padding can have another value."""
    if not view.is_padded:
        return view
    node = select(builder, view.node, along(view.index, view.time_axis))
    return View.of(node, view.index.shape, view.time_axis)


def reduce(builder: Builder, kind: str, view: View, axes: list[int]) -> View:
    """`kind` is "mean" or one of NEUTRAL. The result lacks the axes."""
    view, time = without_padding(builder, view), view.time_axis
    shape, plain = view.index.shape, "sum" if kind == "mean" else kind
    left = [axis for axis in range(len(shape)) if axis not in axes]
    result = tuple(shape[axis] for axis in left)
    if time in axes and view.is_signal:
        return View.of(_reduce_signal(builder, kind, view), result)
    order = [[time] if time is not None else [], [a for a in axes if a != time]]
    order.append([axis for axis in left if axis != time])
    sizes = [int(np.prod([shape[axis] for axis in part])) for part in order]
    index = view.index.transpose([axis for part in order for axis in part]).reshape(sizes)
    node = reduce_rows(builder, plain, view.node, index)
    if kind == "mean":
        node = builder.map("mul", node, 1 / sizes[1])
    if time in axes:
        node = builder.mean(node) if kind == "mean" else builder.accumulate(kind, node)
    return View.of(node, result, left.index(time) if time in left else None)


def reduce_rows(builder: Builder, kind: str, node: Node, index: np.ndarray) -> Node:
    """Over the middle axis of (rows, count, width) positions. Padding does not count."""
    rows, count, width = index.shape
    middle = index[rows // 2]
    interleaved = not is_consecutive(middle[:, 0])
    arranged = index if interleaved else index.transpose(0, 2, 1)
    source = select(builder, node, arranged.reshape(rows, -1), NEUTRAL[kind])
    if count == 1:
        return source
    return builder.add(Reduce((source,), source.rows, width, kind, count, interleaved))


def _whole_blocks(node: Node, index: np.ndarray, block: int) -> np.ndarray:
    """Nobody reads the end of the last block, so it may hold what saves a copy."""
    blocks = in_blocks(index, block)
    if blocks.shape == (node.rows, node.width) and (index.ravel() == np.arange(index.size)).all():
        return np.arange(blocks.size).reshape(blocks.shape)
    return blocks


def _scaled_samples(builder: Builder, function: str, views: tuple[View, ...]) -> View | None:
    """A gain or a shift of the window is applied as its samples are read."""
    if function not in ("add", "sub", "mul"):
        return None
    signal, scalar = views[::-1] if function != "sub" and views[0].index.size == 1 else views
    if not isinstance(signal.node, Samples) or scalar.index.size > 1 or signal.is_padded:
        return None
    number = select(builder, scalar.node, scalar.index.reshape(1, 1))
    gain, bias = signal.node.inputs
    gain = builder.map("mul", gain, number) if function == "mul" else gain
    scaled = Samples((gain, builder.map(function, bias, number)), signal.node.rows, 1)
    shape = np.broadcast_shapes(signal.index.shape, scalar.index.shape)
    return View(builder.add(scaled), signal.index.reshape(shape))


def _reduce_signal(builder: Builder, kind: str, view: View) -> Node:
    if kind in ("max", "min") and (extreme := _window_extreme(builder, kind, view)):
        return extreme
    plain = "sum" if kind == "mean" else kind
    blocks = reduce_rows(builder, plain, view.node, in_blocks(view.index, view.block)[..., None])
    total = builder.accumulate(plain, blocks) if blocks.is_series else blocks
    return builder.map("mul", total, 1 / view.index.size) if kind == "mean" else total


def _window_extreme(builder: Builder, kind: str, view: View) -> Node | None:
    """The stream knows its lowest and highest sample, even where it keeps no samples."""
    count, node = view.index.size, view.node
    if count != builder.window_length or (view.index.ravel() != np.arange(count)).any():
        return None
    window = window_samples(builder)
    low, high = (
        builder.map("add", builder.add(WindowProperty((), 1, 1, name)), window.inputs[1])
        for name in ("low", "high")
    )
    if node is window:
        return high if kind == "max" else low
    blocks = node.inputs[0] if kind == "max" and is_map(node, "abs") else None
    if not isinstance(blocks, Frames) or blocks.inputs != window.inputs:
        return None
    whole = (blocks.start, blocks.step, blocks.valid) == (0, blocks.width, range(count))
    return builder.map("max", high, builder.map("neg", low)) if whole else None
