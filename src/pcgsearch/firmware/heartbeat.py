"""The large heartbeat check as nodes: its margin for one stretch of samples at the model's rate."""

import numpy as np

from pcgsearch.firmware.arithmetic import window_samples
from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.graph import Graph, UnsupportedGraph, read_graph
from pcgsearch.firmware.lowering import lower
from pcgsearch.firmware.nodes import Node
from pcgsearch.firmware.views import PADDING, select
from pcgsearch.firmware.weights import learnt_weights, round_in_place
from pcgsearch.runtime.inference.heartbeat import HOP, RATE

_ZERO_CROSSINGS = 32  # of the resampling filter, on each side
_CUTOFF = 0.955  # of the lower Nyquist frequency, where soxr's filter is at half its gain
_KAISER_BETA = 7.0


def heartbeat_margin(content: bytes, rate: int) -> tuple[Node, int, int]:
    """The node, and the samples that it reads and that its windows are aligned to."""
    if rate * HOP % RATE:
        raise UnsupportedGraph(
            f"the heartbeat check at {rate} Hz: it needs a multiple of {RATE // HOP} Hz"
        )
    graph = read_graph(bytearray(content))
    joining = graph.output.producer
    if joining is None or joining.name != "CONCATENATION":
        raise UnsupportedGraph("this heartbeat check, whose output has an unknown layout")
    graph = Graph(graph.input, joining.inputs[-1])  # the frames' states are not needed
    for weights in learnt_weights(graph):
        round_in_place(weights)
    length, hop = graph.input.shape[-1] * rate // RATE, HOP * rate // RATE
    builder = Builder(length)
    margins = lower(graph, builder, None if rate == RATE else _resampled(builder, hop))
    return builder.pick(margins, [0]), length, hop


def _resampled(builder: Builder, hop: int) -> Node:
    """Each `hop` samples to HOP, by a windowed sinc."""
    cutoff = _CUTOFF * min(HOP / hop, 1)
    reach, length = int(np.ceil(_ZERO_CROSSINGS / cutoff)), builder.window_length
    offsets = np.arange(-reach, hop + reach)
    lag = offsets - np.arange(HOP)[:, None] * hop / HOP
    shape = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (lag / reach) ** 2, 0)))
    taps = np.sinc(cutoff * lag) * shape * (np.abs(lag) < reach)
    index = np.arange(0, length, hop)[:, None] + offsets
    index[(index < 0) | (index >= length)] = PADDING
    frames = select(builder, window_samples(builder), index)
    return builder.dense(frames, (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32))
