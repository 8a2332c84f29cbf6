"""Turns an exported graph into pcg.h and pcg.c. docs/internals.md describes how."""

import math
import zlib
from dataclasses import dataclass
from string import Template

from pcgsearch.firmware.checks import CHECK_OUTPUTS, check_code
from pcgsearch.firmware.constants import Tables, number, string
from pcgsearch.firmware.decimator import decimator_code, delay_samples, held_samples, pushed_samples
from pcgsearch.firmware.faults import FAULT_BITS, faults_code
from pcgsearch.firmware.graph import Graph, UnsupportedGraph, read_graph
from pcgsearch.firmware.kernels import kernels_for, template
from pcgsearch.firmware.nodes import multiply_adds
from pcgsearch.firmware.planning import plan
from pcgsearch.firmware.program import Program
from pcgsearch.runtime.audio import MIN_SECONDS
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck, OwnCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.silence import EDGE_SECONDS, GAP_SECONDS, SILENT_RANGE, block_samples

__all__ = ["CSource", "UnsupportedGraph", "generate"]

LONGEST_CALLS = "/* The export states here how long the calls take. */\n"
_EXTREME_PARTS = 32  # stretches of a window whose lowest and highest samples are kept, at most


@dataclass(frozen=True)
class CSource:
    header: str
    source: str
    multiply_adds: int  # for one window, in matrix products and Fourier transforms
    approximates: bool  # a partial window, from the frames that it keeps in place of samples


def generate(
    content: bytes, info: ModelInfo, check: HeartbeatCheck | None = None, *, exact: bool = False
) -> CSource:
    """C for a float .tflite. With a heartbeat check, windows without a heartbeat do not count.
    `exact` keeps a window's samples wherever its frames would only approximate a partial one.

    Raises UnsupportedGraph, naming the op or step that has no C.
    """
    check = check and check.beside(info)
    # A check at a rate of its own resamples the window, so the window must be kept.
    keep_samples = bool(check and check.own_rate)
    outputs = 1 + CHECK_OUTPUTS if isinstance(check, OwnCheck) else 1
    graph, tables = _model_graph(content, info, outputs), Tables()
    model = _model_program(graph, info, keep_samples, exact)
    programs, hearing, described = [model], "", 0
    sizes: dict[str, int | str] = {"HEARD_BANDS": 0, "BEATS": 0}
    settings: dict[str, int | str] = {**_stream_settings(info)}
    code = model.write("classify", "A window's probabilities, before class weights.", tables)
    settings |= {"CHECKS_HEARTBEAT": int(bool(check)), "OWN_CHECK": 0}
    if check:
        made = check_code(check, info.sample_rate, graph, tables)
        hearing, described = made.hearing, made.described
        settings |= made.settings
        sizes |= made.sizes
        if made.program:
            programs.append(made.program)
            code += "\n" + made.program.write("listen", "Above zero if a heart beats.", tables)
    decimator, faults = decimator_code(info, tables), faults_code(info, described, tables)
    settings |= decimator.settings | faults.settings
    sizes |= decimator.sizes | faults.sizes
    short_window = info.window_samples < GAP_SECONDS * info.sample_rate
    settings["FITS_IN_A_PAUSE"] = int(short_window)
    settings["FINDS_EXTREMES"] = int(model.reads_extremes or short_window)
    settings["STAGES"] = max(1, *(len(program.schedule.stages) for program in programs))

    settings["NORMAL_CLASS"] = info.decision.rules[0].normal_index or 0

    header, checksum = _header(info, programs, sizes)
    hearing = template("beats.c") + hearing
    frames = template("frames.c") if model.kept else ""
    parts = template("windows.c"), decimator.code, template("silence.c"), faults.code
    stream = "\n".join(filter(None, [*parts, template("recording.c")]))
    source = Template(template("pcg.c")).substitute(
        settings="\n".join(f"#define {name} {value}" for name, value in settings.items()),
        class_names=", ".join(map(string, info.classes)),
        class_weights=", ".join(map(number, info.decision.weights(patient=False))),
        patient_weights=", ".join(
            "{" + ", ".join(map(number, row)) + "}" for row in info.decision.patient_table()
        ),
        worst_shares=", ".join(map(number, info.decision.worst_shares())),
        checksum=checksum,
        tables=tables.text(),
        kernels=kernels_for(frames + hearing + code + stream),
        frames=frames,
        hearing=hearing,
        model=code,
        stream=stream,
    )
    operations = sum(multiply_adds(program.output) for program in programs)
    return CSource(header, source, operations, _approximates(model, info))


def _model_graph(content: bytes, info: ModelInfo, outputs: int) -> Graph:
    if info.steps:
        raise UnsupportedGraph(f"the Python step {' and '.join(info.steps)}")
    if info.hop_samples != info.window_samples:
        raise UnsupportedGraph("windows that overlap or leave gaps")
    graph = read_graph(content, outputs)
    sizes = math.prod(graph.input.shape), math.prod(graph.outputs[0].shape)
    if sizes != (info.window_samples, len(info.classes)):
        raise UnsupportedGraph(
            f"a graph from {sizes[0]} samples to {sizes[1]} classes, "
            f"when {info.window_samples} and {len(info.classes)} are described"
        )
    return graph


def _model_program(graph: Graph, info: ModelInfo, keep_samples: bool, exact: bool) -> Program:
    # A window shorter than a silence can lie within a pause, which only its samples show.
    is_long = info.window_samples >= GAP_SECONDS * info.sample_rate
    program = plan(graph, info.window_samples, may_keep_frames=is_long and not keep_samples)
    if exact and _approximates(program, info):
        return plan(graph, info.window_samples, may_keep_frames=False)
    return program


def _approximates(program: Program, info: ModelInfo) -> bool:
    kept = program.kept
    return kept is not None and not kept.length == kept.hop == info.frame_hop


def _stream_settings(info: ModelInfo) -> dict[str, int]:
    rate, block = info.sample_rate, block_samples(info.sample_rate)
    return {
        "QUIET_RANGE": round(SILENT_RANGE * 32768),
        "GAP_SAMPLES": block * math.ceil(GAP_SECONDS * rate / block),
        "EDGE_SAMPLES": block * math.ceil(EDGE_SECONDS * rate / block),
        "FEWEST_SAMPLES": math.ceil(MIN_SECONDS * rate),
        "REMAINDER_SAMPLES": max(info.window_samples // 4, 1),
        "FRAME_GRID": info.frame_hop,
        "SPARE_SAMPLES": info.window_samples % info.frame_hop,
    }


def _header(
    info: ModelInfo, programs: list[Program], of_sections: dict[str, int | str]
) -> tuple[str, str]:
    """Its text, and a checksum of that."""
    kept, window = programs[0].kept, info.window_samples
    block = block_samples(info.sample_rate)
    sizes = of_sections | {
        "WINDOW": window,
        "WORK": max(program.memory.size for program in programs),
        "LEVELS": max(1, *(program.levels for program in programs)),
        "FRAMES": kept.rows if kept else 0,
        "BLOCK_SAMPLES": block,
        "QUIET_BLOCKS": 1 + math.ceil(GAP_SECONDS * info.sample_rate / block),
    }
    if kept:
        part = kept.length * math.ceil(window / _EXTREME_PARTS / kept.length)
        sizes |= {"FRAME_SAMPLES": kept.length, "FRAME_HOP": kept.hop}
        sizes |= {"FRAME_POWERS": kept.width - kept.reals, "FRAME_REALS": kept.reals}
        parts = math.ceil(window / part) if programs[0].reads_extremes else 0
        sizes |= {"PART_SAMPLES": part, "PARTS": parts}
    text = Template(template("pcg.h")).safe_substitute(
        longest_calls=LONGEST_CALLS,
        fault_bits=FAULT_BITS,
        classes=len(info.classes),
        findings=info.decision.finding_count,
        sample_rate=info.input_rate or info.sample_rate,
        window_samples=pushed_samples(info, window),
        delay_samples=delay_samples(info),
        sizes="\n".join(f"#define PCG_{name} {value}" for name, value in sizes.items()),
        sum_bits=32
        if window + GAP_SECONDS * info.sample_rate + held_samples(info) < 1 << 16
        else 64,
    )
    checksum = f"{zlib.crc32(text.encode()):08x}"
    return Template(text).substitute(checksum=checksum), checksum
