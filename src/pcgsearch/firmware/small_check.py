"""The small heartbeat check in C: its network as nodes, and the front end of hearing.c."""

from string import Template
from typing import NamedTuple

import numpy as np

from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.constants import Tables
from pcgsearch.firmware.fourier import Transform
from pcgsearch.firmware.graph import read_graph
from pcgsearch.firmware.kernels import template
from pcgsearch.firmware.lowering import lower
from pcgsearch.firmware.matrices import product
from pcgsearch.firmware.nodes import HeardFrames
from pcgsearch.firmware.program import Program
from pcgsearch.firmware.statements import fft_calls, indented
from pcgsearch.runtime.signal.band_power import framing


class SmallCheckCode(NamedTuple):
    program: Program
    hearing: str
    settings: dict[str, int]  # macros of pcg.c
    sizes: dict[str, int]  # and of pcg.h


def small_check_code(content: bytes, rate: int, tables: Tables) -> SmallCheckCode:
    graph, frames = read_graph(content), framing(rate)
    _, rows, width = graph.input.shape
    builder = Builder(rows * width)
    margin = lower(graph, builder, builder.add(HeardFrames((), rows, width)))
    bands, bins = frames.bank.shape
    taper = np.pad(frames.taper, (0, frames.size - len(frames.taper)))
    transform = Transform(taper, frames.size, 1, bins, centred=False)
    analysis = [
        *fft_calls(tables, transform, 0, "frame", "scratch", "frame"),
        product(tables, frames.bank, "frame", bins, True).call.format(start="", out="scratch"),
    ]
    return SmallCheckCode(
        Program(margin),
        Template(template("hearing.c")).substitute(analysis="\n".join(indented(analysis))),
        {
            "HEARD_FFT": frames.size,
            "HEARD_SUMMED": frames.summed,
            "HEARD_FRAMES": rows,
            "HEARD_WIDTH": width,
        },
        {"HEARD_BANDS": bands, "HEARD_SAMPLES": frames.samples},
    )
