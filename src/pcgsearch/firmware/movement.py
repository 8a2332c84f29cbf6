"""The ops that only move values, applied to an array of positions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pcgsearch.firmware.graph import Op
from pcgsearch.firmware.views import PADDING


def _strided_slice(op: Op, index: np.ndarray) -> list[np.ndarray]:
    options = op.options
    cuts: list[Any] = []
    limits = zip(*(op.constant(position).tolist() for position in (1, 2, 3)), strict=True)
    for axis, (begin, end, stride) in enumerate(limits):
        bit = 1 << axis
        if options.ellipsisMask & bit:
            cuts.append(...)
        elif options.newAxisMask & bit:
            cuts.append(None)
        elif options.shrinkAxisMask & bit:
            cuts.append(begin)
        else:
            end = None if options.endMask & bit else end + begin * options.offset
            cuts.append(slice(None if options.beginMask & bit else begin, end, stride))
    return [np.asarray(index[tuple(cuts)])]


def _slice(op: Op, index: np.ndarray) -> list[np.ndarray]:
    spans = zip(op.constant(1), op.outputs[0].shape, strict=True)
    return [index[tuple(slice(begin, begin + size) for begin, size in spans)]]


def _split(op: Op, index: np.ndarray, axis: int) -> list[np.ndarray]:
    return np.split(index, np.cumsum([output.shape[axis] for output in op.outputs[:-1]]), axis)


# Each gives its outputs' positions in order; the caller gives them their shapes.
MOVES: dict[str, Callable[[Op, np.ndarray], list[np.ndarray]]] = {
    "RESHAPE": lambda op, index: [index],
    "SQUEEZE": lambda op, index: [index],
    "EXPAND_DIMS": lambda op, index: [index],
    "STRIDED_SLICE": _strided_slice,
    "SLICE": _slice,
    "TRANSPOSE": lambda op, index: [index.transpose(op.constant(1))],
    "PAD": lambda op, index: [np.pad(index, op.constant(1), constant_values=PADDING)],
    "TILE": lambda op, index: [np.tile(index, op.constant(1))],
    "BROADCAST_TO": lambda op, index: [np.broadcast_to(index, op.outputs[0].shape)],
    "REVERSE_V2": lambda op, index: [np.flip(index, tuple(op.constant(1)))],
    "GATHER": lambda op, index: [np.take(index, op.constant(1), op.options.axis)],
    "UNPACK": lambda op, index: list(np.moveaxis(index, op.options.axis, 0)),
    "SPLIT": lambda op, index: _split(op, index, op.constant(0).item()),
    "SPLIT_V": lambda op, index: _split(op, index, op.constant(2).item()),
}


def moved_input(op: Op) -> int | None:
    """The input whose values the op moves; None if it does more than that."""
    if op.name == "GATHER" and (op.inputs[1].value is None or op.options.batchDims):
        return None
    return int(op.name == "SPLIT") if op.name in MOVES else None
