"""The longest calls of generated C on an emulated core, during which samples must be buffered."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pcgsearch.export.c_facts import LongestCalls
from pcgsearch.export.cpus import find_cpu
from pcgsearch.firmware.decimator import delay_samples
from pcgsearch.firmware.host import Source
from pcgsearch.latency.cortex.cost import REFUSING_NOTHING, loud_heartbeat, push_samples
from pcgsearch.latency.cortex.emulator import board_file, run_program
from pcgsearch.runtime.audio import MIN_SECONDS
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.silence import EDGE_SECONDS, GAP_SECONDS

_END, _RESET, _RESULT = 0, -1, -2  # steps of board/longest_harness.c
_SHORT_OF = 0.03  # seconds by which a pause misses being a silence, or a window's end


def longest_calls(
    source: Source,
    info: ModelInfo,
    cpu: str,
    recordings: Iterable[list[np.ndarray]] | None = None,
) -> LongestCalls:
    """Each recording is a list of int16 pieces, after each of which pcg_result is called."""
    core, rate, block = find_cpu(cpu), info.input_rate or info.sample_rate, push_samples(info)
    steps: list[Iterable[int]] = []
    for pieces in recordings or _hardest_recordings(info, rate):
        steps.append([_RESET])
        for piece in pieces:
            for part in np.split(piece, range(block, len(piece), block)):
                steps += [[len(part)], part] * bool(len(part))
            steps.append([_RESULT])
    sources = {
        "pcg.h": source.header.encode(),
        "pcg.c": source.source.encode(),
        "harness.c": board_file("longest_harness.c"),
        "steps.bin": np.concatenate([*map(np.array, steps), [_END]]).astype("<i2").tobytes(),
    }
    ticks = run_program(sources, core, [REFUSING_NOTHING]).output.split()
    push, result = (int(word, 16) * core.instructions_per_tick for word in ticks)
    waiting = (push + result) * LongestCalls.CYCLES * rate / (core.clock_mhz * 1e6)
    return LongestCalls(push, result, block, block + math.ceil(waiting))


def _hardest_recordings(info: ModelInfo, rate: int) -> Iterator[list[np.ndarray]]:
    """Work piles up in a pause, whose samples wait until it is known that it is no silence."""
    window = info.window_samples / info.sample_rate
    edge, gap = EDGE_SECONDS - _SHORT_OF, GAP_SECONDS - _SHORT_OF
    lag = delay_samples(info) / rate

    def sound(seconds: float) -> np.ndarray:
        return loud_heartbeat(max(round(seconds * rate), 2), rate)

    def quiet(seconds: float) -> np.ndarray:
        return np.random.default_rng(0).integers(-2, 3, round(seconds * rate), np.int16)

    ends = window * math.ceil(2 * GAP_SECONDS / window)  # of a window, with room for sound before
    for before_end in (_SHORT_OF, edge - window / 4 - _SHORT_OF, edge - _SHORT_OF):
        pause = [quiet(edge + lag), quiet(max(gap - edge - lag, 0)), sound(0.1 + lag)]
        yield [np.concatenate([sound(ends - max(before_end, _SHORT_OF)), pause[0]]), *pause[1:]]
    # A short clip is repeated, pause and all.
    yield [np.concatenate([sound(MIN_SECONDS / 2), quiet(edge + lag)])]
    yield [np.concatenate([sound(_SHORT_OF), quiet(MIN_SECONDS)])]
