"""Runs a file in the real TFLite Micro interpreter, and measures the arena that it needs."""

import re
from importlib.util import find_spec

import numpy as np

from pcgsearch.export.convert import TOLERANCE, ParityError
from pcgsearch.export.flatbuffer import op_names
from pcgsearch.export.folders import scratch_folder
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import captured, silenced

AMPLE_ARENA = 64_000_000
ARENA_STEP = 512
QUANTISED_TOLERANCE = 0.1  # its integer kernels round differently from LiteRT's
CHECKED_WINDOWS = 4  # Micro's reference kernels are slow
_ADDED = {"REDUCE_MIN": "August 2025"}


def require_micro() -> None:
    if find_spec("tflite_micro") is None:
        raise InputError(
            "--target micro needs the tflite-micro package, which exists for x86-64 Linux only: "
            "install pcgsearch[micro]"
        )


def version_notes(content: bytes) -> list[str]:
    """What a firmware's copy of TFLite Micro must have. Boards' SDKs often hold an old one."""
    return [
        f"Its {op} op needs a TFLite Micro from {_ADDED[op]} or later."
        for op in op_names(content)
        if op in _ADDED
    ]


def verify_on_micro(model: LiteModel, windows: np.ndarray, tolerance: float = TOLERANCE) -> int:
    """The arena, in bytes, within which Micro gave LiteRT's answers on these windows."""
    require_micro()
    from tflite_micro.python.tflite_micro.runtime import Interpreter

    with (
        scratch_folder("pcgsearch-micro-") as folder,
        (folder / "log").open("w+", errors="replace") as log,
    ):
        try:
            with captured(log):
                Interpreter.from_bytes(model.content, arena_size=AMPLE_ARENA).print_allocations()
        except RuntimeError:
            log.seek(0)
            raise PcgError(f"TFLite Micro cannot load it: {log.readline().strip()}") from None
        log.seek(0)
        total = re.search(r"Arena allocation total (\d+)", log.read())
        if total is None:
            raise PcgError(
                "this tflite-micro does not report its arena: install the tested version"
            )
    # Planning takes some room that the total leaves out, so grow until it loads.
    arena, interpreter = -(-int(total[1]) // ARENA_STEP) * ARENA_STEP, None
    while interpreter is None:
        try:
            with silenced():
                interpreter = Interpreter.from_bytes(model.content, arena_size=arena)
        except RuntimeError:
            arena += ARENA_STEP * (1 + arena // 50_000)
    for window in windows[:: max(len(windows) // CHECKED_WINDOWS, 1)]:
        interpreter.set_input(window[None], 0)
        interpreter.invoke()
        difference = np.abs(interpreter.get_output(0)[0] - model.run(window)).max()
        if not difference <= tolerance:
            raise ParityError(f"TFLite Micro and LiteRT differ by {difference:.2g} in probability")
    return arena
