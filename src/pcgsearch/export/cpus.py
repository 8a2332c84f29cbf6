"""The cores that generated C is built for, and the boards that emulate them."""

from dataclasses import dataclass

from pcgsearch.runtime.errors import InputError

# Strict C99 would not fuse a multiply with an add, and errno would make sqrtf a call.
OPTIMISATION = ("-O2", "-ffp-contract=fast", "-fno-math-errno")


@dataclass(frozen=True)
class Toolchain:
    compiler: str
    specs: str  # the file by which the compiler finds its C library
    emulator: str
    emulator_flags: tuple[str, ...]
    how_to_install: str


ARM = Toolchain(
    "arm-none-eabi-gcc",
    "nano.specs",
    "qemu-system-arm",
    (),
    "Debian or Ubuntu:  sudo apt-get install --no-install-recommends "
    "gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm\n"
    "macOS:             brew install qemu && brew install --cask gcc-arm-embedded",
)
RISC_V = Toolchain(
    "riscv64-unknown-elf-gcc",
    "picolibc.specs",
    "qemu-system-riscv32",
    ("-bios", "none"),
    "Debian or Ubuntu:  sudo apt-get install --no-install-recommends "
    "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf qemu-system-misc",
)


@dataclass(frozen=True)
class Cpu:
    name: str
    fpu: str | None
    clock_mhz: int  # of a common part; it turns instructions into a share of the core
    machine: str  # qemu's board
    flash_origin: int = 0x00000000
    ram_origin: int = 0x20000000
    instructions_per_tick: int = 40  # qemu runs one a nanosecond, and SysTick counts at 25 MHz
    toolchain: Toolchain = ARM

    @property
    def flags(self) -> tuple[str, ...]:
        if self.toolchain == RISC_V:
            return (f"-march={self.name}", "-mabi=ilp32")
        floats = (f"-mfpu={self.fpu}", "-mfloat-abi=hard") if self.fpu else ("-mfloat-abi=soft",)
        return (f"-mcpu={self.name}", "-mthumb", *floats)

    def share(self, instructions_per_s: float) -> str:
        """As a percentage, were every instruction to take one cycle."""
        return f"{instructions_per_s / (self.clock_mhz * 1e6):.2%}"


CPUS = {
    cpu.name: cpu
    for cpu in (
        Cpu("cortex-m4", "fpv4-sp-d16", 64, "mps2-an386"),
        Cpu("cortex-m7", "fpv5-sp-d16", 216, "mps2-an500"),
        Cpu("cortex-m33", "fpv5-sp-d16", 128, "mps2-an505", 0x10000000, 0x38000000, 50),
        # qemu's own board of this kind has 16 kB of RAM. A Cortex-M3 runs the same instructions.
        Cpu("cortex-m0plus", None, 125, "mps2-an385"),
        Cpu("rv32imc", None, 160, "virt", 0x80000000, 0x80400000, 100, RISC_V),
    )
}
DEFAULT_CPU = "cortex-m4"


def find_cpu(name: str) -> Cpu:
    if name not in CPUS:
        raise InputError(f"unknown CPU {name!r}; choose from {', '.join(CPUS)}")
    return CPUS[name]


def hardware_name(cpu: str) -> str:
    """What a timing from this core is labelled with. It is the same on every machine."""
    return f"emulated {find_cpu(cpu).name}"


def emulated_cpu(hardware: str | None) -> Cpu | None:
    """The core that `hardware_name` named; None for real hardware."""
    return next((cpu for cpu in CPUS.values() if hardware_name(cpu.name) == hardware), None)
