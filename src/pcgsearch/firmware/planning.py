"""Chooses how a model trades RAM against instructions and exactness."""

import math

from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.graph import Graph
from pcgsearch.firmware.lowering import lower
from pcgsearch.firmware.nodes import Node
from pcgsearch.firmware.program import Program
from pcgsearch.firmware.schedule import WORTH_A_BYTE
from pcgsearch.firmware.streaming import with_kept_frames

# Samples are exact for any length, so frames are kept in their place only for this share of RAM.
FRAMES_MUST_SAVE = 0.25
# Of what an interpreter needs. Above it, series are computed again rather than kept.
LARGEST_SHARE = 0.25
_STACK_BYTES = 1000


def plan(graph: Graph, window: int, may_keep_frames: bool) -> Program:
    allowed = LARGEST_SHARE * _interpreter_bytes(graph) - _STACK_BYTES
    builder = Builder(window)
    output = lower(graph, builder)
    streamed = with_kept_frames(builder, output) if may_keep_frames else None
    best = _from_samples_or_frames(output, streamed, window, WORTH_A_BYTE)
    for factor in (4, 16, 64):
        if _state_bytes(best, window) <= allowed or not best.keeps_series:
            break
        leaner = _from_samples_or_frames(output, streamed, window, factor * WORTH_A_BYTE)
        best = min(best, leaner, key=lambda program: _state_bytes(program, window))
    return best


def _from_samples_or_frames(
    output: Node, streamed: Node | None, window: int, worth: int
) -> Program:
    from_samples = Program(output, worth)
    if streamed is None:
        return from_samples
    from_frames = Program(streamed, worth)
    most = (1 - FRAMES_MUST_SAVE) * _state_bytes(from_samples, window)
    return from_frames if _state_bytes(from_frames, window) <= most else from_samples


def _state_bytes(program: Program, window: int) -> int:
    kept = program.kept
    if kept is None:
        return 2 * window + 4 * program.memory.size
    return kept.rows * (3 * kept.width + kept.reals) + 4 * (kept.length + program.memory.size)


def _interpreter_bytes(graph: Graph) -> int:
    """The most that is live at once, if each op writes its whole output."""
    ops = graph.ops()
    last_read = {tensor: op for op in ops for tensor in op.inputs if tensor.value is None}
    live = peak = math.prod(graph.input.shape)
    for op in ops:
        live += sum(math.prod(tensor.shape) for tensor in op.outputs)
        peak = max(peak, live)
        live -= sum(math.prod(t.shape) for t in set(op.inputs) if last_read.get(t) is op)
    return 4 * peak
