"""Checks that the cross compiler, its C library and the emulator are installed."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

from pcgsearch.export.cpus import DEFAULT_CPU, Cpu, find_cpu
from pcgsearch.runtime.errors import InputError

COMPILER = "arm-none-eabi-gcc"
EMULATOR = "qemu-system-arm"

_HOW_TO_INSTALL = """\
Debian or Ubuntu:  sudo apt-get install --no-install-recommends \
gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
macOS:             brew install qemu && brew install --cask gcc-arm-embedded"""


def require_toolchain(cpu: str = DEFAULT_CPU) -> None:
    """Raises InputError unless C can be built for this core and run on it."""
    core = find_cpu(cpu)
    faults = _faults(core, shutil.which(COMPILER), shutil.which(EMULATOR))
    if faults:
        _faults.cache_clear()  # a notebook's user may install them and try again
        raise InputError(
            f"C for a {cpu} needs Arm's compiler and an emulator, but {'; '.join(faults)}.\n"
            + _HOW_TO_INSTALL
        )


def compiler_version() -> str:
    return f"{COMPILER} {_output(COMPILER, '-dumpversion')}"


@cache
def _faults(cpu: Cpu, compiler: str | None, emulator: str | None) -> list[str]:
    faults = []
    if compiler is None:
        faults.append(f"{COMPILER} is not on the PATH")
    elif not _output(compiler, "-dumpversion"):
        faults.append(f"{compiler} does not run")
    elif not all(_has_library(compiler, cpu, name) for name in ("libm.a", "libc_nano.a")):
        faults.append(f"{COMPILER} lacks its C library, newlib")
    if emulator is None:
        faults.append(f"{EMULATOR} is not on the PATH")
    elif cpu.machine not in _output(emulator, "-machine", "help").split():
        faults.append(f"{EMULATOR} lacks the board {cpu.machine} (version 5.2 or later has it)")
    return faults


def _has_library(compiler: str, cpu: Cpu, name: str) -> bool:
    """The compiler repeats the bare name of a file that it cannot find."""
    return Path(_output(compiler, *cpu.flags, f"-print-file-name={name}")).is_absolute()


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.strip()
