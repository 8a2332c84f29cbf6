"""Builds a C program for a bare Cortex-M board, and runs it in qemu."""

import re
import subprocess
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from pcgsearch.export.cpus import OPTIMISATION, Cpu
from pcgsearch.export.folders import scratch_folder
from pcgsearch.latency.cortex.toolchain import COMPILER, EMULATOR, require_toolchain
from pcgsearch.runtime.errors import PcgError

TICKS_PER_WRAP = 1 << 24  # SysTick has 24 bits
MAX_INSTRUCTIONS = 4_000_000_000  # the board stops itself, so it never outlives a killed worker
TIMEOUT_SECONDS = 600.0
# Half the board's stack. If no frame is larger, an overflow must leave a trace in the other half.
MAX_STACK_BYTES = 1 << 19
_FAULT, _TOO_LONG = 70, 71  # exit statuses of board/startup.c


class CoreError(PcgError):
    """The code does not build for the core, does not fit it, or does not finish on it."""


class Finished(NamedTuple):
    status: int  # what `main` returned
    output: str


def board_file(name: str) -> bytes:
    return files(__package__).joinpath("board", name).read_bytes()


def run_program(sources: Mapping[str, bytes], cpu: Cpu, flags: Sequence[str] = ()) -> Finished:
    """`sources` are files by name. Those that end in .c are compiled, and one holds `main`."""
    require_toolchain(cpu.name)
    board = {name: board_file(name) for name in ("board.h", "board.ld", "startup.c")}
    everything = {**board, **sources}
    with scratch_folder("pcgsearch-core-") as folder:
        for name, content in everything.items():
            (folder / name).write_bytes(content)
        _build(folder, [name for name in everything if name.endswith(".c")], cpu, flags)
        return _emulate(folder, cpu)


def too_much_stack(used: int) -> CoreError:
    return CoreError(
        f"the model is too large for a microcontroller: it needs {used:,} bytes of stack"
    )


def _build(folder: Path, names: list[str], cpu: Cpu, flags: Sequence[str]) -> None:
    wraps = max(MAX_INSTRUCTIONS // (TICKS_PER_WRAP * cpu.instructions_per_tick), 1)
    compiling = [
        *("-std=c99", *OPTIMISATION, "-ffunction-sections", "-fdata-sections", "-pipe"),
        *(f"-DTICKS_PER_WRAP={TICKS_PER_WRAP}u", f"-DMAX_WRAPS={wraps}u"),
        f"-Werror=stack-usage={MAX_STACK_BYTES}",
    ]
    linking = [
        f"-Wl,--defsym=FLASH_ORIGIN={cpu.flash_origin},--defsym=RAM_ORIGIN={cpu.ram_origin}",
        *("-nostartfiles", "-Tboard.ld", "-Wl,--gc-sections", "-lm", "-o", "program.elf"),
    ]
    # Objects are made apart, so that they have the names by which board.ld sorts them.
    objects = [name.removesuffix(".c") + ".o" for name in names]
    compiler = [COMPILER, *cpu.flags, "--specs=nano.specs", *flags]
    for arguments in ([*compiling, "-c", *names], [*objects, *linking]):
        done = _run([*compiler, *arguments], folder)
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
    command = [
        *(EMULATOR, "-machine", cpu.machine, "-kernel", "program.elf", "-no-reboot"),
        *("-nic", "none", "-monitor", "none", "-serial", "none", "-display", "none"),
        *("-icount", "shift=0,align=off,sleep=off"),  # time is the count of instructions
        *("-chardev", "stdio,id=output"),  # a file would be cut short on a full disk, unnoticed
        *("-semihosting-config", "enable=on,target=native,chardev=output"),
    ]
    done = _run(command, folder)
    if done.returncode == _TOO_LONG:
        raise CoreError(
            f"the C code had not finished after {MAX_INSTRUCTIONS:,} instructions on the "
            f"emulated {cpu.name}: the model is far too slow for a microcontroller"
        )
    if done.returncode == _FAULT or "Lockup" in done.stderr:
        raise CoreError(f"the C code crashed on the emulated {cpu.name}")
    if done.returncode and not done.stdout:
        raise CoreError(f"{EMULATOR} ended with status {done.returncode}: {done.stderr[-500:]}")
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
