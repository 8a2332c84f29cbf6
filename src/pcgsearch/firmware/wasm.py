"""Compiles generated C to WebAssembly with Zig's compiler, and calls the result from Python."""

import os
import subprocess
import sys
from importlib.util import find_spec
from typing import Any, cast

import numpy as np

from pcgsearch.export.folders import scratch_folder
from pcgsearch.firmware.decimator import HIGHEST_RATE
from pcgsearch.firmware.host import Answer, Source, to_int16
from pcgsearch.firmware.kernels import template
from pcgsearch.runtime.errors import InputError, PcgError

_FLAGS = (
    "--target=wasm32-freestanding",
    "-mcpu=mvp+bulk_memory+nontrapping_fptoint+sign_ext",  # the default needs a newer browser
    "-std=c99",
    "-O2",
    "-s",
    "-I.",
    "-nostdlib",
    "-Wl,--no-entry",
)
# What templates/web/math.h imports.
_FROM_JAVASCRIPT: dict[str | None, np.ufunc] = {"pow": np.power, "sin": np.sin, "cos": np.cos}


def require_wasm_tools() -> None:
    if missing := [name for name in ("ziglang", "wasmtime") if not find_spec(name)]:
        raise InputError(
            f"a model for the web needs {' and '.join(missing)}: pip install 'pcgsearch[web]'"
        )


def compile_wasm(source: Source) -> bytes:
    texts = {"pcg.h": source.header, "pcg.c": source.source}
    texts |= {name: template(f"web/{name}") for name in ("glue.c", "math.h")}
    with scratch_folder("pcgsearch-wasm-") as folder:
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        # Zig's cache would keep a copy of every model in the user's home.
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(folder))
        done = subprocess.run(
            [sys.executable, "-m", "ziglang", "cc", *_FLAGS, "glue.c", "-o", "pcg.wasm"],
            cwd=folder,
            env=os.environ | caches,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            raise PcgError(f"Zig cannot compile the C code:\n{done.stderr[:2000]}")
        return (folder / "pcg.wasm").read_bytes()


def with_section(wasm: bytes, name: str, content: bytes) -> bytes:
    """Appends a custom section, which JavaScript can read and which changes nothing that runs."""
    body = _length_of(name.encode()) + name.encode() + content
    return wasm + b"\0" + _length_of(body) + body


def _length_of(data: bytes) -> bytes:
    """In LEB128: seven bits to a byte, whose top bit says that another follows."""
    *first, last = ((len(data) >> shift) & 127 for shift in range(0, 35, 7))
    return bytes([*(part | 128 for part in first), last])


class WasmModel:
    """The compiled module in Wasmtime."""

    def __init__(self, wasm: bytes, classes: int) -> None:
        import wasmtime

        self._store, self._classes = wasmtime.Store(), classes
        module = wasmtime.Module(self._store.engine, wasm)
        imports = [
            wasmtime.Func(
                self._store, cast(wasmtime.FuncType, one.type), _FROM_JAVASCRIPT[one.name]
            )
            for one in module.imports
        ]
        self._exports: Any = wasmtime.Instance(self._store, module, imports).exports(self._store)

    def classify(self, samples: np.ndarray) -> Answer:
        """One recording at the rate of the C code, as int16 or as floats from -1 to 1."""
        memory, most = self._exports["memory"], self._call("most_samples")
        self._call("reset", HIGHEST_RATE)  # the rate matters only for faults
        for start in range(0, len(samples), most):
            block = to_int16(samples[start : start + most])
            memory.write(self._store, block.astype("<i2").tobytes(), self._call("samples_at"))
            self._call("push", len(block))
        label, place = self._call("result"), self._call("probabilities_at")
        found = np.frombuffer(memory.read(self._store, place, place + 4 * self._classes), "<f4")
        return Answer(label, found if label >= 0 else np.full_like(found, np.nan))

    def _call(self, name: str, *arguments: int) -> int:
        return self._exports[name](self._store, *arguments)
