"""Divides a .tflite file's cost between front end and model. Only the whole is ever timed, so the
latency is divided by a count of the arithmetic."""

import math
import re

import numpy as np

from pcgsearch.export.flatbuffer import WEIGHTED_OPS
from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.graph import Graph, Op, UnsupportedGraph, read_graph
from pcgsearch.firmware.lowering import lower
from pcgsearch.firmware.nodes import ancestry, instructions_per_row
from pcgsearch.spaces.pipeline import MODEL_SCOPE

_IN_MODEL = re.compile(rf"(?:float/)?{MODEL_SCOPE}/.*?(?:_member(\d+))?", re.S)
# In LiteRT, any other op takes about as long for a value as this many multiply-adds of a matrix.
PER_VALUE = 8


def stage_shares(content: bytes, members: int, on_core: bool) -> np.ndarray | None:
    """The share of each stage in the cost, or None if the stages cannot be told apart.

    The shape is (members, front end or model, latency or size). A front end that members share
    counts for each.
    """
    try:
        costs = np.array(
            [
                [_costs(_up_to(content, member, whole), on_core) for whole in (False, True)]
                for member in range(members)
            ]
        )
    except UnsupportedGraph:
        return None
    costs[:, 1] = (costs[:, 1] - costs[:, 0]).clip(min=0)
    return costs / costs.sum(axis=(0, 1)).clip(min=1)


def _up_to(content: bytes, member: int, whole: bool) -> Graph:
    """A member's graph, or its front end. Each is read anew, since lowering rewrites it."""
    graph = read_graph(content)
    names = ((op, _IN_MODEL.fullmatch(op.outputs[0].name)) for op in graph.ops())
    model = [op for op, name in names if name and int(name[1] or 0) == member]
    if not model:
        raise UnsupportedGraph("a model that has no ops of its own")
    first = next(tensor for tensor in model[0].inputs if tensor.value is None)
    return Graph(graph.input, [model[-1].outputs[0] if whole else first])


def _costs(graph: Graph, on_core: bool) -> tuple[float, float]:
    ops = graph.ops()
    size = sum(t.value.nbytes for t in {t for op in ops for t in op.inputs} if t.value is not None)
    if not on_core:
        return sum(map(_arithmetic, ops)), size
    # The C code is another program: it takes an FFT, for one, where the file has a matrix.
    nodes = ancestry(lower(graph, Builder(math.prod(graph.input.shape))))
    weights = sum(getattr(node, "weights", np.zeros(0)).nbytes for node in nodes)
    return sum(node.rows * instructions_per_row(node) for node in nodes), weights


def _arithmetic(op: Op) -> float:
    values = math.prod(op.outputs[0].shape)
    if op.name in WEIGHTED_OPS:
        return values * math.prod(op.inputs[1].shape) / op.outputs[0].shape[-1]
    if op.name == "RESHAPE":
        return 0
    return PER_VALUE * max(values, math.prod(op.inputs[0].shape))
