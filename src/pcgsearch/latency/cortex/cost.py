"""Instructions, flash and RAM of generated C on an emulated core."""

from dataclasses import dataclass

import numpy as np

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
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.synthetic import heartbeat

REFUSING_NOTHING = "-DPCG_LEAST_MARGIN=-1e30f"  # or a refused window would look cheap
_KNOWN_LOOP = 200_000  # instructions


@dataclass(frozen=True)
class CoreCost:
    instructions_per_window: float
    instructions_per_s: float  # per second of audio
    flash_bytes: int  # code and constants, with what they pull in from libm, libc and libgcc
    ram_bytes: int  # state, stack and static data
    state_bytes: int
    stack_bytes: int
    # (windows, classes) from pcg_result, so with class weights; NaN where it gave no label.
    probabilities: np.ndarray


def push_samples(info: ModelInfo) -> int:
    """In each call of pcg_push, as from a small DMA buffer."""
    return min(pushed_samples(info, 32), 256)


def loud_heartbeat(length: int, rate: int) -> np.ndarray:
    synthetic = heartbeat(length, rate)
    return to_int16(0.5 * synthetic / np.abs(synthetic).max())


def measure(
    source: Source, info: ModelInfo, cpu: str = DEFAULT_CPU, windows: np.ndarray | None = None
) -> CoreCost:
    """Counts the second window of a synthetic heartbeat, with one call of pcg_result.

    The count therefore does not depend on `windows`, each of which is classified alone.
    They are int16, or floats from -1 to 1, at the rate that is pushed. A heartbeat check runs, but
    refuses nothing.
    """
    core, rate, delay = find_cpu(cpu), info.input_rate or info.sample_rate, delay_samples(info)
    size, hop = pushed_samples(info, info.window_samples), pushed_samples(info, info.hop_samples)
    given = np.zeros((0, size), np.int16) if windows is None else to_int16(windows)
    if given.ndim != 2 or given.shape[1] != size:
        raise ValueError(f"expected windows of {size} samples, not the shape {given.shape}")
    samples = np.concatenate([loud_heartbeat(2 * size + hop + delay, rate), given.ravel()])
    sources = {
        "pcg.h": source.header.encode(),
        "pcg.c": source.source.encode(),
        "harness.c": board_file("harness.c"),
        "samples.bin": samples.astype("<i2").tobytes(),
    }
    macros = {"WINDOW": size, "HOP": hop, "WINDOWS": len(given), "DELAY": delay}
    macros |= {"BLOCK": push_samples(info), "KNOWN_LOOP": _KNOWN_LOOP}
    flags = [f"-DHARNESS_{name}={value}" for name, value in macros.items()]
    flags += [REFUSING_NOTHING, "-Wl,--undefined=pcg_class_names"]
    output = run_program(sources, core, flags).output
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
    return CoreCost(
        instructions_per_window=instructions,
        instructions_per_s=instructions * rate / hop,
        flash_bytes=flash,
        ram_bytes=state + stack + static,
        state_bytes=state,
        stack_bytes=stack,
        probabilities=np.where(labels < 0, np.nan, probabilities),
    )
