"""Compiles generated C for an Arm Cortex-M, and counts its cost on an emulated core."""

from pcgsearch.export.cpus import CPUS, DEFAULT_CPU, Cpu, find_cpu, hardware_name
from pcgsearch.latency.cortex.cost import CoreCost, measure
from pcgsearch.latency.cortex.emulator import CoreError
from pcgsearch.latency.cortex.toolchain import require_toolchain

__all__ = [
    "CPUS",
    "DEFAULT_CPU",
    "CoreCost",
    "CoreError",
    "Cpu",
    "find_cpu",
    "hardware_name",
    "measure",
    "require_toolchain",
]
