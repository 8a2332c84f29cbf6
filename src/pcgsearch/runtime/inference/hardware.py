"""Names the machine that a timing was taken on."""

import functools
import platform
import re
import subprocess
from pathlib import Path

# Arm's /proc/cpuinfo gives a part number where x86 gives a name.
_ARM_CORES = {
    "0xc07": "Cortex-A7", "0xd03": "Cortex-A53", "0xd04": "Cortex-A35", "0xd05": "Cortex-A55",
    "0xd07": "Cortex-A57", "0xd08": "Cortex-A72", "0xd09": "Cortex-A73", "0xd0b": "Cortex-A76",
    "0xd0c": "Neoverse-N1", "0xd40": "Neoverse-V1", "0xd41": "Cortex-A78", "0xd42": "Cortex-A78AE",
}  # fmt: skip


@functools.cache
def hardware_name() -> str:
    """Board, processor and architecture. No host name or current clock: those change."""
    if platform.system() == "Darwin":
        name = _sysctl("machdep.cpu.brand_string")
    else:
        name = describe_linux(_read("/proc/cpuinfo"), _read("/proc/device-tree/model"))
    return f"{name or platform.processor() or 'unknown processor'} ({platform.machine()})"


def describe_linux(cpuinfo: str, device_tree_model: str = "") -> str:
    def values(key: str) -> list[str]:
        return sorted(set(re.findall(rf"^{key}[ \t]*:[ \t]*(\S.*)$", cpuinfo, re.MULTILINE)))

    board = device_tree_model.strip("\0 \n") or "".join(values("Model"))
    board = re.sub(r" Rev [\d.]+$", "", board)
    cores = [_ARM_CORES.get(part, f"Arm part {part}") for part in values("CPU part")]
    processor = " + ".join(cores or values("model name") or values("uarch"))
    processor = " ".join(re.sub(r"\((R|TM|tm)\)", "", processor).split())
    return ", ".join(part for part in (board, processor) if part)


def _read(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""


def _sysctl(key: str) -> str:
    try:
        return subprocess.check_output(["/usr/sbin/sysctl", "-n", key], text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return ""
