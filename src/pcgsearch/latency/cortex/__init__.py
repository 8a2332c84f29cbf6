"""Compiles generated C for Cortex-M or RISC-V, and counts its cost on an emulated core."""

from pcgsearch.export.cpus import CPUS, DEFAULT_CPU, find_cpu, hardware_name
from pcgsearch.latency.cortex.emulator import CoreError
from pcgsearch.latency.cortex.harness import longest_calls, measure, run_on_core
from pcgsearch.latency.cortex.toolchain import require_toolchain

__all__ = [
    "CPUS",
    "DEFAULT_CPU",
    "CoreError",
    "find_cpu",
    "hardware_name",
    "longest_calls",
    "measure",
    "require_toolchain",
    "run_on_core",
]
