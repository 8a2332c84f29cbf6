"""Checks that the cross compiler, its C library and the emulator are installed."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

from pcgsearch.export.cpus import DEFAULT_CPU, Cpu, find_cpu
from pcgsearch.runtime.errors import InputError


def require_toolchain(cpu: str = DEFAULT_CPU) -> None:
    """Raises InputError unless C can be built for this core and run on it."""
    core = find_cpu(cpu)
    tools = core.toolchain
    faults = _faults(core, shutil.which(tools.compiler), shutil.which(tools.emulator))
    if faults:
        _faults.cache_clear()  # a notebook's user may install them and try again
        raise InputError(
            f"C for a {cpu} needs its compiler and an emulator, but {'; '.join(faults)}.\n"
            + tools.how_to_install
        )


def compiler_version(cpu: str) -> str:
    compiler = find_cpu(cpu).toolchain.compiler
    return f"{compiler} {_output(compiler, '-dumpversion')}"


@cache
def _faults(cpu: Cpu, compiler: str | None, emulator: str | None) -> list[str]:
    faults, tools = [], cpu.toolchain
    if compiler is None:
        faults.append(f"{tools.compiler} is not on the PATH")
    elif not _output(compiler, "-dumpversion"):
        faults.append(f"{compiler} does not run")
    # The compiler repeats the bare name of a file that it cannot find.
    elif not Path(_output(compiler, f"-print-file-name={tools.specs}")).is_absolute():
        faults.append(f"{tools.compiler} lacks its C library")
    if emulator is None:
        faults.append(f"{tools.emulator} is not on the PATH")
    elif cpu.machine not in _output(emulator, "-machine", "help").split():
        faults.append(
            f"{tools.emulator} lacks the board {cpu.machine} (version 5.2 or later has it)"
        )
    return faults


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.strip()
