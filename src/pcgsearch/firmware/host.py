"""Compiles generated C with this machine's compiler, and calls it from Python."""

import ctypes
import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pcgsearch.export.folders import scratch_folder
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.faults import FAULTS

FULL_SCALE = 32768

# What Python cannot read from the header, and a count whose type does not depend on it.
_GLUE = """\
#include "pcg.h"
long host_state_bytes(void) { return (long)sizeof(pcg_state); }
int host_classes(void) { return PCG_CLASSES; }
void host_push(pcg_state *state, const int16_t *samples, long count, long chunk) {
    for (; count > chunk; count -= chunk, samples += chunk) pcg_push(state, samples, chunk);
    pcg_push(state, samples, count);
}
"""


class Source(Protocol):
    """The text of pcg.h and pcg.c."""

    @property
    def header(self) -> str: ...

    @property
    def source(self) -> str: ...


class Answer(NamedTuple):
    label: int  # -1 with no usable signal; for findings, a bit for each
    probabilities: np.ndarray  # with class weights; NaN without a label


class Compiled(Protocol):
    """The C code, compiled for any target."""

    def classify(self, samples: np.ndarray) -> Answer: ...


def to_int16(samples: np.ndarray) -> np.ndarray:
    """Floats from -1 to 1, as a 16-bit converter would deliver them."""
    if samples.dtype == np.int16:
        return samples
    return np.clip(np.rint(samples * FULL_SCALE), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


def host_compiler() -> list[str]:
    """The command in $CC, or the first of the usual compilers. Raises InputError without one."""
    chosen = shlex.split(os.environ.get("CC", ""))
    commands = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    for command in commands:
        if shutil.which(command[0]):
            return command
    raise InputError(
        f"the C code is checked on this machine, but {commands[0][0]} is not on the PATH.\n"
        "Debian or Ubuntu:  sudo apt-get install gcc libc6-dev\n"
        "macOS:             xcode-select --install"
    )


class HostModel:
    """pcg.c as a shared library, with one pcg_state. `flags` go to the compiler."""

    def __init__(self, source: Source, flags: Sequence[str] = ()) -> None:
        self._library = library = _load(source, flags)
        pointer, long = ctypes.c_void_p, ctypes.c_long
        library.host_state_bytes.restype = long
        library.pcg_reset.argtypes = [pointer]
        library.host_push.argtypes = [pointer, pointer, long, long]
        library.pcg_result.argtypes = [pointer, pointer]
        for function in (library.pcg_heart_rate, library.pcg_hearing, library.pcg_faults):
            function.argtypes = [pointer]
        library.pcg_heart_rate.restype = ctypes.c_float
        self.state_bytes: int = library.host_state_bytes()
        # Not zeros: firmware may keep the state on its stack, and pcg_reset must cope.
        self._state = np.full(self.state_bytes // 8 + 1, -1, np.int64)
        self.reset()

    def reset(self) -> None:
        self._library.pcg_reset(self._state.ctypes.data)

    def push(self, samples: np.ndarray, chunk: int | None = None) -> None:
        """Calls pcg_push with `chunk` samples at a time, or with all at once."""
        if samples.ndim != 1 or (chunk is not None and chunk < 1):
            raise ValueError("expected mono samples, and a chunk of at least one")
        held = np.ascontiguousarray(to_int16(samples))
        count = len(held)
        self._library.host_push(self._state.ctypes.data, held.ctypes.data, count, chunk or count)

    def result(self) -> Answer:
        return self._answer(self._library.pcg_result, self._state.ctypes)

    def heart_rate(self) -> float:
        return self._library.pcg_heart_rate(self._state.ctypes.data)

    def hearing(self) -> bool:
        return bool(self._library.pcg_hearing(self._state.ctypes.data))

    def faults(self) -> tuple[str, ...]:
        bits = self._library.pcg_faults(self._state.ctypes.data)
        return tuple(fault for bit, fault in enumerate(FAULTS) if bits >> bit & 1)

    def classify(self, samples: np.ndarray, chunk: int | None = None) -> Answer:
        """One recording at the model's rate, as int16 or as floats from -1 to 1."""
        self.reset()
        self.push(samples, chunk)
        return self.result()

    def classify_patient(self, recordings: Iterable[np.ndarray]) -> Answer:
        library, classes = self._library, self._library.host_classes()
        patient = ctypes.create_string_buffer(b"\xff" * 4 * (2 + 2 * classes))
        library.pcg_patient_reset(patient)
        for samples in recordings:
            self.reset()
            self.push(samples)
            library.pcg_patient_add(patient, self._state.ctypes)
        return self._answer(library.pcg_patient_result, patient)

    def _answer(self, function: Callable[..., int], source: object) -> Answer:
        probabilities = np.zeros(self._library.host_classes(), np.float32)
        label = function(source, probabilities.ctypes)
        return Answer(label, probabilities if label >= 0 else np.full_like(probabilities, np.nan))


def _load(source: Source, flags: Sequence[str]) -> ctypes.CDLL:
    command = [*host_compiler(), "-std=c99", "-O2", "-shared", "-fPIC", *flags]
    with scratch_folder("pcgsearch-c-") as folder:
        for name, text in {"pcg.h": source.header, "pcg.c": source.source, "glue.c": _GLUE}.items():
            (folder / name).write_text(text, encoding="utf-8")
        done = subprocess.run(
            [*command, "pcg.c", "glue.c", "-lm", "-o", "pcg.so"],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise PcgError(f"{command[0]} cannot compile the C code:\n{done.stderr[:2000]}")
        try:
            return ctypes.CDLL(str(folder / "pcg.so"))
        except OSError as error:
            raise PcgError(
                f"cannot load the compiled C code: {error}. Check that {command[0]} builds for "
                "this machine, and that programs may run from the folder in TMPDIR"
            ) from error
