"""Builds a C program for a bare board, and runs it in qemu."""

import re
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from pcgsearch.export.cpus import OPTIMISATION, Cpu
from pcgsearch.export.folders import scratch_folder
from pcgsearch.latency.cortex.toolchain import require_toolchain
from pcgsearch.runtime.errors import PcgError

TICKS_PER_WRAP = 1 << 24  # SysTick has 24 bits
# For each window of audio. The board stops itself, so it never outlives a killed worker.
MAX_INSTRUCTIONS = 1_000_000_000
TIMEOUT_SECONDS = 600.0
# Half the board's stack. If no frame is larger, an overflow must leave a trace in the other half.
MAX_STACK_BYTES = 1 << 19
_FAULT, _TOO_LONG = 70, 71  # exit statuses of board/startup.c
_BOARD_FILES = ("board.h", "board.ld", "startup.c", "cortex_m.h", "riscv.h")
_Files = tuple[tuple[str, bytes], ...]  # names and contents


class CoreError(PcgError):
    """The code does not build for the core, does not fit it, or does not finish on it."""


class Finished(NamedTuple):
    status: int  # what `main` returned
    output: str


def board_file(name: str) -> bytes:
    return files(__package__).joinpath("board", name).read_bytes()


def run_program(
    sources: Mapping[str, bytes], cpu: Cpu, flags: Sequence[str] = (), windows: int = 4
) -> Finished:
    """`sources` are files by name. Those that end in .c are compiled, and one holds `main`.
    It may run for as long as this many `windows` of audio may take."""
    require_toolchain(cpu.name)
    board = {name: board_file(name) for name in _BOARD_FILES}
    wraps = windows * MAX_INSTRUCTIONS // (TICKS_PER_WRAP * cpu.instructions_per_tick)
    # Not a flag, or every file would be compiled again for another limit.
    board["startup.c"] = f"#define MAX_WRAPS {max(wraps, 1)}u\n".encode() + board["startup.c"]
    everything = {**board, **sources}
    compiler = (cpu.toolchain.compiler, *cpu.flags, f"--specs={cpu.toolchain.specs}", *flags)
    command = (*compiler, *_compiling_flags())
    # Objects are made apart, so that they have the names by which board.ld sorts them.
    objects = {
        name.removesuffix(".c") + ".o": _compile(command, name, _read_by(name, everything), cpu)
        for name in everything
        if name.endswith(".c")
    }
    with scratch_folder("pcgsearch-core-") as folder:
        _write(folder, [*board.items(), *objects.items()])
        _build([*compiler, *objects, *_linking_flags(cpu)], folder, cpu)
        return _emulate(folder, cpu)


def too_much_stack(used: int) -> CoreError:
    return CoreError(
        f"the model is too large for a microcontroller: it needs {used:,} bytes of stack"
    )


def _compiling_flags() -> list[str]:
    return [
        *("-std=c99", *OPTIMISATION, "-ffunction-sections", "-fdata-sections", "-pipe"),
        *(f"-DTICKS_PER_WRAP={TICKS_PER_WRAP}u", f"-Werror=stack-usage={MAX_STACK_BYTES}"),
    ]


def _linking_flags(cpu: Cpu) -> list[str]:
    return [
        f"-Wl,--defsym=FLASH_ORIGIN={cpu.flash_origin},--defsym=RAM_ORIGIN={cpu.ram_origin}",
        *("-nostartfiles", "-Tboard.ld", "-Wl,--gc-sections", "-lm", "-o", "program.elf"),
    ]


def _read_by(name: str, sources: Mapping[str, bytes]) -> _Files:
    """A C file, the headers, and any other file that it names in quotes."""
    return tuple(
        (other, content)
        for other, content in sources.items()
        if other == name or other.endswith(".h") or f'"{other}'.encode() in sources[name]
    )


@lru_cache(maxsize=16)
def _compile(command: tuple[str, ...], name: str, sources: _Files, cpu: Cpu) -> bytes:
    """The object code of one file. It is kept, since one model is run in several harnesses."""
    with scratch_folder("pcgsearch-core-") as folder:
        _write(folder, sources)
        _build([*command, "-c", name], folder, cpu)
        return (folder / name).with_suffix(".o").read_bytes()


def _write(folder: Path, contents: Iterable[tuple[str, bytes]]) -> None:
    for name, content in contents:
        (folder / name).write_bytes(content)


def _build(command: list[str], folder: Path, cpu: Cpu) -> None:
    done = _run(command, folder)
    if overflow := re.search(r"region .(FLASH|RAM). overflowed by (\d+)", done.stderr):
        memory = "flash" if overflow[1] == "FLASH" else "RAM"
        raise CoreError(
            f"the model is too large for a microcontroller: it needs {int(overflow[2]):,} "
            f"bytes more {memory} than the 4 MB of the emulated {cpu.name}"
        )
    if frame := re.search(r"stack usage is (\d+) bytes", done.stderr):
        raise too_much_stack(int(frame[1]))
    if done.returncode:
        raise CoreError(f"the C code does not build for a {cpu.name}:\n{done.stderr[:2000]}")


def _emulate(folder: Path, cpu: Cpu) -> Finished:
    emulator = cpu.toolchain.emulator
    command = [
        *(emulator, "-machine", cpu.machine, "-kernel", "program.elf", "-no-reboot"),
        *cpu.toolchain.emulator_flags,
        *("-nic", "none", "-monitor", "none", "-serial", "none", "-display", "none"),
        *("-icount", "shift=0,align=off,sleep=off"),  # time is the count of instructions
        *("-chardev", "stdio,id=output"),  # a file would be cut short on a full disk, unnoticed
        *("-semihosting-config", "enable=on,target=native,chardev=output"),
    ]
    done = _run(command, folder)
    if done.returncode == _TOO_LONG:
        raise CoreError(
            f"the C code takes over {MAX_INSTRUCTIONS:,} instructions a window on the "
            f"emulated {cpu.name}: the model is far too slow for a microcontroller"
        )
    if done.returncode == _FAULT or "Lockup" in done.stderr:
        raise CoreError(f"the C code crashed on the emulated {cpu.name}")
    if done.returncode and not done.stdout:
        raise CoreError(f"{emulator} ended with status {done.returncode}: {done.stderr[-500:]}")
    return Finished(done.returncode, done.stdout)


def _run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise CoreError(f"{command[0]} did not finish in {TIMEOUT_SECONDS:.0f} s") from None
