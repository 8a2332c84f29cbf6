"""Runs generated C in a harness on an emulated core, for its footprint and its longest calls."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pcgsearch.export.c_facts import Footprint, LongestCalls
from pcgsearch.export.cpus import DEFAULT_CPU, find_cpu
from pcgsearch.firmware.decimator import delay_samples, pushed_samples
from pcgsearch.firmware.host import Source, to_int16
from pcgsearch.latency.cortex.emulator import (
    MAX_STACK_BYTES,
    CoreError,
    board_file,
    run_program,
    too_much_stack,
)
from pcgsearch.runtime.audio import MIN_SECONDS
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.silence import EDGE_SECONDS, GAP_SECONDS
from pcgsearch.runtime.signal.synthetic import heartbeat

# The same for both harnesses, so that a model is compiled once.
_FLAGS = (
    "-DPCG_LEAST_MARGIN=-1e30f",  # or a refused window would look cheap
    "-Wl,--undefined=pcg_class_names",
)
_KNOWN_LOOP = 200_000  # instructions
_OWN_WINDOWS = 4  # that board/harness.c classifies before those that it is given
_END, _RESET, _RESULT = 0, -1, -2  # steps of board/longest_harness.c
_SHORT_OF = 0.03  # seconds by which a pause misses being a silence, or a window's end


def _push_samples(info: ModelInfo) -> int:
    """In each call of pcg_push, as from a small DMA buffer."""
    return min(pushed_samples(info, 32), 256)


def _loud_heartbeat(length: int, rate: int) -> np.ndarray:
    synthetic = heartbeat(length, rate)
    return to_int16(0.5 * synthetic / np.abs(synthetic).max())


def measure(source: Source, info: ModelInfo, cpu: str = DEFAULT_CPU) -> Footprint:
    """Counts the second window of a synthetic heartbeat, with one call of pcg_result."""
    return run_on_core(source, info, cpu)[0]


def run_on_core(
    source: Source, info: ModelInfo, cpu: str = DEFAULT_CPU, windows: np.ndarray | None = None
) -> tuple[Footprint, np.ndarray]:
    """As `measure`, and then gives pcg_result's probabilities for each window alone, or NaN.

    `windows` are int16, or floats from -1 to 1, at the rate that is pushed. A heartbeat check runs,
    but refuses nothing.
    """
    core, rate, delay = find_cpu(cpu), info.input_rate or info.sample_rate, delay_samples(info)
    size, hop = pushed_samples(info, info.window_samples), pushed_samples(info, info.hop_samples)
    given = np.zeros((0, size), np.int16) if windows is None else to_int16(windows)
    if given.ndim != 2 or given.shape[1] != size:
        raise ValueError(f"expected windows of {size} samples, not the shape {given.shape}")
    samples = np.concatenate([_loud_heartbeat(2 * size + hop + delay, rate), given.ravel()])
    macros = {"WINDOW": size, "HOP": hop, "WINDOWS": len(given), "DELAY": delay}
    macros |= {"BLOCK": _push_samples(info), "KNOWN_LOOP": _KNOWN_LOOP}
    defines = "".join(f"#define HARNESS_{name} {value}\n" for name, value in macros.items())
    sources = {
        "pcg.h": source.header.encode(),
        "pcg.c": source.source.encode(),
        "harness.c": defines.encode() + board_file("harness.c"),
        "samples.bin": samples.astype("<i2").tobytes(),
    }
    output = run_program(sources, core, _FLAGS, _OWN_WINDOWS + len(given)).output
    words = [int(word, 16) for word in output.split()]
    loop_ticks, ticks, flash, static, state, stack = words[:6]
    if stack > MAX_STACK_BYTES:
        raise too_much_stack(stack)
    counted = loop_ticks * core.instructions_per_tick
    if abs(counted - _KNOWN_LOOP) > 3 * core.instructions_per_tick:
        raise CoreError(
            f"this qemu does not count instructions as expected: a loop of {_KNOWN_LOOP} "
            f"read as {counted} on {core.machine}"
        )
    instructions = float(ticks * core.instructions_per_tick)
    answers = np.array(words[6:], np.uint32).reshape(len(given), 1 + len(info.classes))
    labels, probabilities = answers[:, :1].view(np.int32), answers[:, 1:].view(np.float32)
    footprint = Footprint(
        instructions_per_window=instructions,
        instructions_per_s=instructions * rate / hop,
        flash_bytes=flash,
        ram_bytes=state + stack + static,
        state_bytes=state,
        stack_bytes=stack,
    )
    return footprint, np.where(labels < 0, np.nan, probabilities)


def longest_calls(
    source: Source,
    info: ModelInfo,
    cpu: str,
    recordings: Iterable[list[np.ndarray]] | None = None,
) -> LongestCalls:
    """Each recording is a list of int16 pieces, after each of which pcg_result is called."""
    core, rate, block = find_cpu(cpu), info.input_rate or info.sample_rate, _push_samples(info)
    steps: list[Iterable[int]] = []
    windows = 0
    for pieces in recordings or _hardest_recordings(info, rate):
        steps.append([_RESET])
        for piece in pieces:
            windows += 2 + len(piece) // pushed_samples(info, info.hop_samples)
            for part in np.split(piece, range(block, len(piece), block)):
                if len(part):
                    steps += [[len(part)], part]
            steps.append([_RESULT])
    sources = {
        "pcg.h": source.header.encode(),
        "pcg.c": source.source.encode(),
        "harness.c": board_file("longest_harness.c"),
        "steps.bin": np.concatenate([*map(np.array, steps), [_END]]).astype("<i2").tobytes(),
    }
    ticks = run_program(sources, core, _FLAGS, windows).output.split()
    push, result = (int(word, 16) * core.instructions_per_tick for word in ticks)
    waiting = (push + result) * LongestCalls.CYCLES * rate / (core.clock_mhz * 1e6)
    return LongestCalls(push, result, block, block + math.ceil(waiting))


def _hardest_recordings(info: ModelInfo, rate: int) -> Iterator[list[np.ndarray]]:
    """Work piles up in a pause, whose samples wait until it is known that it is no silence."""
    window = info.window_samples / info.sample_rate
    edge, gap = EDGE_SECONDS - _SHORT_OF, GAP_SECONDS - _SHORT_OF
    lag = delay_samples(info) / rate

    def sound(seconds: float) -> np.ndarray:
        return _loud_heartbeat(max(round(seconds * rate), 2), rate)

    def quiet(seconds: float) -> np.ndarray:
        return np.random.default_rng(0).integers(-2, 3, round(seconds * rate), np.int16)

    ends = window * math.ceil(2 * GAP_SECONDS / window)  # of a window, with room for sound before
    for before_end in (_SHORT_OF, edge - window / 4 - _SHORT_OF, edge - _SHORT_OF):
        pause = [quiet(edge + lag), quiet(max(gap - edge - lag, 0)), sound(0.1 + lag)]
        yield [np.concatenate([sound(ends - max(before_end, _SHORT_OF)), pause[0]]), *pause[1:]]
    # A short clip is repeated, pause and all.
    yield [np.concatenate([sound(MIN_SECONDS / 2), quiet(edge + lag)])]
    yield [np.concatenate([sound(_SHORT_OF), quiet(MIN_SECONDS)])]
