"""Finds a forest in a graph, where it is walked level by level, and makes compact trees of it."""

from typing import NamedTuple

import numpy as np

from pcgsearch.firmware.graph import Graph, Op, Tensor

LEAF_SCALE = 65535  # a leaf's shares are kept in 16 bits


class Trees(NamedTuple):
    """The `roots` come first. A child from len(features) on is that row of `leaves`."""

    roots: int
    features: np.ndarray
    thresholds: np.ndarray
    above: np.ndarray
    below: np.ndarray
    leaves: np.ndarray


def compact_forests(graph: Graph) -> None:
    """The new op reads the features that the roots test, and then all the features.

    Its options are `Trees`, whose roots' features count within the first input.
    """
    for op in graph.ops():
        shares = op.inputs[0] if op.name == "MEAN" else op.outputs[0]
        if op.name == "MEAN" and op.constant(1).ravel().tolist() != [0]:
            continue
        if op.name != "MEAN" and shares.shape[:1] != (1,):  # one tree needs no mean
            continue
        if forest := _forest(shares):
            op.outputs[0].producer = Op("FOREST", forest[0], op.outputs, forest[1])


def _inputs(tensor: Tensor, *names: str) -> list[Tensor]:
    return tensor.producer.inputs if tensor.producer and tensor.producer.name in names else []


def _level(nodes: Tensor) -> list[Tensor]:
    """The tested values, the thresholds, and the nodes above and below them."""
    choice = _inputs(nodes, "SELECT", "SELECT_V2")
    test = _inputs(choice[0], "GREATER") if choice else []
    return [*test, *choice[1:]] if test else []


def _forest(shares: Tensor) -> tuple[list[Tensor], Trees] | None:
    lookup = _inputs(shares, "GATHER")
    if not lookup or (leaves := lookup[0].value) is None or leaves.ndim != 2:
        return None
    level, depth, walked = _level(lookup[1]), 1, set()
    while level and level[1].value is None:
        tested = _inputs(level[0], "GATHER")
        lookups = [_inputs(tensor, "GATHER") for tensor in (*tested[1:], *level[1:])]
        if len(lookups) != 4 or not all(lookups) or len({nodes for _, nodes in lookups}) > 1:
            return None
        walked.add((tested[0], *(table for table, _ in lookups)))
        level, depth = _level(lookups[0][1]), depth + 1
    if not level or len(walked) > 1 or leaves.min() < 0 or leaves.max() > 1:
        return None
    values, *tables = walked.pop() if walked else level[:1]
    constants = [tensor.value.ravel() for tensor in level[1:] + tables if tensor.value is not None]
    if len(constants) != 3 + len(tables):
        return None
    itself = np.arange(len(leaves))
    inner = constants[3:] or [itself] * 4  # trees of one level have only leaves besides roots
    roots = [np.arange(len(constants[0])), *constants[:3]]
    trees = _compact(roots, inner, leaves, depth)
    return ([level[0], values], trees) if trees else None


def _compact(
    roots: list[np.ndarray], inner: list[np.ndarray], shares: np.ndarray, depth: int
) -> Trees | None:
    count = len(roots[0])
    features, thresholds, above, below = map(np.concatenate, zip(roots, inner, strict=True))
    above, below = above + count, below + count
    itself = np.arange(len(above))
    is_leaf = (above == itself) & (below == itself)
    reached, frontier = itself < count, itself[:count]
    for _ in range(depth):
        frontier = np.concatenate([above[frontier], below[frontier]])
        reached[frontier] = True
        frontier = np.unique(frontier[~is_leaf[frontier]])
    if len(frontier):
        return None
    splits, ends = np.flatnonzero(reached & ~is_leaf), np.flatnonzero(reached & is_leaf)
    rounded = np.rint(shares[ends - count] * LEAF_SCALE).astype(np.uint16)
    leaves, kind = np.unique(rounded, axis=0, return_inverse=True)
    number = np.zeros_like(itself)
    number[splits], number[ends] = np.arange(len(splits)), len(splits) + kind.ravel()
    children = number[above[splits]], number[below[splits]]
    return Trees(count, features[splits], thresholds[splits].astype(np.float32), *children, leaves)
