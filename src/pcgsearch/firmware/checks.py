"""The heartbeat checks in C. Each kind gives its network as nodes, and what that needs."""

import math
from string import Template
from typing import NamedTuple

import numpy as np

from pcgsearch.firmware.arithmetic import window_samples
from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.constants import Tables, number
from pcgsearch.firmware.fourier import Transform
from pcgsearch.firmware.graph import Graph, UnsupportedGraph, read_graph
from pcgsearch.firmware.kernels import template
from pcgsearch.firmware.lowering import lower
from pcgsearch.firmware.matrices import product
from pcgsearch.firmware.nodes import HeardFrames, Node
from pcgsearch.firmware.program import Program
from pcgsearch.firmware.statements import fft_calls, indented, trend_call
from pcgsearch.firmware.views import PADDING, select
from pcgsearch.firmware.weights import learnt_weights, round_in_place
from pcgsearch.runtime.inference.heartbeat import HOP, RATE, HeartbeatCheck, OwnCheck, SmallCheck
from pcgsearch.runtime.signal.band_power import framing, trend_of
from pcgsearch.runtime.signal.marks import CLOSEST_PEAKS_S, LEAST_S1, LONGEST_BEAT_S

CHECK_OUTPUTS = 3  # of a tiny encoder that C reads: the margin, S1 at each step, the description
KEPT_BEATS = 32
_ZERO_CROSSINGS = 32  # of the resampling filter, on each side
_CUTOFF = 0.955  # of the lower Nyquist frequency, where soxr's filter is at half its gain
_KAISER_BETA = 7.0


class CheckCode(NamedTuple):
    program: Program | None  # gives the margin, and then any S1; None if the model does
    hearing: str  # the front end, which runs as samples arrive
    settings: dict[str, int | str]  # macros of pcg.c
    sizes: dict[str, int]  # and of pcg.h
    described: int = 0  # the length of its description


def check_code(check: HeartbeatCheck, rate: int, model: Graph, tables: Tables) -> CheckCode:
    """The code of a check that is given samples at the model's `rate`."""
    if isinstance(check, OwnCheck):
        settings = _beat_settings(rate, model)
        settings |= {"OWN_CHECK": 1, "HEARD_FRAME": framing(rate).samples}
        return CheckCode(None, "", settings, {"BEATS": KEPT_BEATS}, model.outputs[-1].shape[-1])
    if isinstance(check, SmallCheck):
        return _small_check(check, rate, tables)
    return _large_check(check.content, rate)


def _beat_settings(rate: int, graph: Graph) -> dict[str, int | str]:
    return {
        "HEARD_STEPS": math.prod(graph.outputs[-2].shape),
        "STEP_HUNDREDTHS": number(200 * framing(rate).samples / rate),
        "LEAST_S1": number(LEAST_S1),
        "CLOSEST_PEAKS": number(100 * CLOSEST_PEAKS_S),
        "LONGEST_BEAT": number(100 * LONGEST_BEAT_S),
    }


def _small_check(check: SmallCheck, rate: int, tables: Tables) -> CheckCode:
    graph, frames = read_graph(check.content, CHECK_OUTPUTS), framing(rate)
    _, rows, width = graph.input.shape
    builder = Builder(rows * width)
    heard = lower(graph, builder, builder.add(HeardFrames((), rows, width)))
    bank = frames.bank[:width]
    bank = bank[:, : np.flatnonzero(bank.any(axis=0))[-1] + 1]
    bands, bins = bank.shape
    transform = Transform(frames.taper, frames.size, 1, bins, trend=0)
    analysis = [
        trend_call(tables, *trend_of(frames, check.marks_sounds), "frame", "frame"),
        *fft_calls(tables, transform, 0, "frame", "scratch", "frame"),
        product(tables, bank, "frame", bins, True).call.format(start="", out="scratch"),
    ]
    settings: dict[str, int | str] = {
        "HEARD_FFT": frames.size,
        "HEARD_SUMMED": frames.summed,
        "HEARD_FRAMES": rows,
        "HEARD_WIDTH": width,
        "HEARD_STEPS": 0,
    }
    sizes = {"HEARD_BANDS": bands, "HEARD_SAMPLES": frames.samples}
    if check.marks_sounds:
        settings |= _beat_settings(rate, graph)
        sizes["BEATS"] = KEPT_BEATS
    hearing = Template(template("hearing.c")).substitute(analysis="\n".join(indented(analysis)))
    return CheckCode(Program(heard), hearing, settings, sizes, check.described)


def _large_check(content: bytes, rate: int) -> CheckCode:
    if rate * HOP % RATE:
        raise UnsupportedGraph(
            f"the heartbeat check at {rate} Hz: it needs a multiple of {RATE // HOP} Hz"
        )
    graph = read_graph(bytearray(content))
    joining = graph.outputs[0].producer
    if joining is None or joining.name != "CONCATENATION":
        raise UnsupportedGraph("this heartbeat check, whose output has an unknown layout")
    graph = Graph(graph.input, joining.inputs[-1:])  # the frames' states are not needed
    for weights in learnt_weights(graph):
        round_in_place(weights)
    length, hop = graph.input.shape[-1] * rate // RATE, HOP * rate // RATE
    builder = Builder(length)
    margins = lower(graph, builder, None if rate == RATE else _resampled(builder, hop))
    program = Program(builder.pick(margins, [0]))
    return CheckCode(program, "", {"HEARD_SAMPLES": length, "HEARD_HOP": hop}, {})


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
