"""A tensor as positions in a node, so that reshaping, slicing and padding compute nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.nodes import Frames, Node, Samples, Take, is_consecutive

PADDING = -1
BLOCK = 32  # samples in a row, where the graph does not cut a signal into frames


@dataclass(frozen=True, eq=False)
class View:
    node: Node
    index: np.ndarray  # of the tensor's shape: positions counted through all rows, or PADDING

    @classmethod
    def of(cls, node: Node, shape: tuple[int, ...], axis: int | None = None) -> "View":
        """The node's rows lie along `axis`, and each holds the other axes in order."""
        if axis is None:
            return cls(node, np.arange(int(np.prod(shape))).reshape(shape))
        rows = np.arange(shape[axis])[:, None] * _row_step(node)
        index = (rows + np.arange(node.width)).reshape(-1, *shape[:axis], *shape[axis + 1 :])
        return cls(node, np.moveaxis(index, 0, axis))

    @cached_property
    def time_axis(self) -> int | None:
        """The axis that spans most rows. Any choice is right; this one needs least memory."""
        if not self.node.is_series:
            return None
        spans = {}
        for axis, length in enumerate(self.index.shape):
            if length > 1:
                last = along(self.index, axis).max(axis=1)
                spans[axis] = last.max() - last[last >= 0].min(initial=last.max())
        widest = max(spans, key=spans.__getitem__, default=None)
        return widest if widest is not None and spans[widest] >= self.node.width else None

    @property
    def is_signal(self) -> bool:
        """Whether it is one long axis of samples, which would be slow to take row by row."""
        if self.time_axis is None or self.index.shape[self.time_axis] < self.index.size:
            return False
        return isinstance(self.node, Samples) or self.index.size > self.node.rows

    @property
    def is_padded(self) -> bool:
        return bool(self.index.min() < 0)

    @property
    def block(self) -> int:
        """The row length that suits a signal."""
        return self.node.width if self.node.width > 1 else BLOCK


def along(index: np.ndarray, axis: int | None) -> np.ndarray:
    """As (rows, width), with a row for each step along the axis, or one row without an axis."""
    if axis is None:
        return index.reshape(1, -1)
    return np.moveaxis(index, axis, 0).reshape(index.shape[axis], -1)


def in_blocks(index: np.ndarray, block: int) -> np.ndarray:
    """As (rows, block), with padding to fill the last row."""
    padded = np.pad(index.ravel(), (0, -index.size % block), constant_values=PADDING)
    return padded.reshape(-1, block)


def select(builder: Builder, node: Node, index: np.ndarray, fill: float = 0.0) -> Node:
    """A node that has the values at (rows, width) positions. It has one row if all are alike."""
    rows, width = index.shape
    times, valid = np.arange(rows)[:, None], index >= 0
    if not valid.any():
        return builder.constant(np.full(width, fill))
    if node.rows in (1, rows) and not isinstance(node, Samples) and valid.all():
        within = index - times * _row_step(node)
        if (within == within[0]).all() and within[0].max() < node.width:
            return builder.pick(node, within[0])
    bounds = range(int(index[valid].min()), int(index.max()) + 1)
    step, offsets = _stride(index, bounds)
    if not isinstance(node, Samples):
        return builder.add(Take((node,), rows, width, step, offsets, bounds, fill))
    if offsets.ndim == 1 and is_consecutive(offsets):
        return builder.add(Frames(node.inputs, rows, width, int(offsets[0]), step, bounds, fill))
    blocks = select(builder, node, in_blocks(np.arange(node.rows), BLOCK))
    return select(builder, blocks, index, fill)


def _stride(index: np.ndarray, bounds: range) -> tuple[int, np.ndarray]:
    """The `step` and `offsets` of a Take."""
    times, valid = np.arange(len(index))[:, None], index >= 0
    steps = np.diff(index, axis=0)[valid[1:] & valid[:-1]]
    step = max(round(steps.mean()), 0) if len(steps) else 0
    offsets = index - times * step
    never = -len(index) * step - index.shape[1]
    shared = np.where(valid, offsets, never).max(axis=0)
    positions = times * step + shared
    inside = (positions >= bounds.start) & (positions < bounds.stop)
    return step, shared if (np.where(inside, positions, PADDING) == index).all() else offsets


def _row_step(node: Node) -> int:
    """A node of one row has the same positions at every time."""
    return node.width if node.is_series else 0
