"""What the model card says of a bundle's C code."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from pcgsearch.export.cpus import find_cpu
from pcgsearch.export.markdown import escaped, table

EMULATED = "These are emulated instructions, not cycles on a board, which will need more."


@dataclass(frozen=True)
class Footprint:
    instructions_per_s: float  # of audio
    flash_bytes: int
    ram_bytes: int
    state_bytes: int
    stack_bytes: int


@dataclass(frozen=True)
class LongestCalls:
    push: int  # instructions
    result: int
    block_samples: int  # in each push
    buffer_samples: int  # a block, and what arrives during both calls
    CYCLES: ClassVar[int] = 2  # that the buffer allows for an instruction


@dataclass(frozen=True, kw_only=True)
class CFacts:
    cpu: str
    compiler: str  # with its flags
    name: str = "pcg"
    longest: LongestCalls | None = None
    heartbeat_check: bool  # whether the shipped code has it
    without_check: Footprint
    with_check: Footprint | None = None
    check_unavailable: str | None = None  # in format 2: why there is no `with_check`
    input_rate: int | None = None
    with_decimator: Footprint | None = None  # and with the check, if that is shipped
    decimator_difference: float | None = None  # the largest from `predict`
    exact: bool = False  # whether it keeps samples, even where frames would take less memory
    parity: float  # the largest difference from LiteRT
    parity_windows: int
    parity_windows_on_core: int
    real_windows: bool  # or else synthetic
    test_score: float | None = None
    test_interval: tuple[float, float] | None = None
    test_refused: int = 0
    refused_by_class: dict[str, int] = field(default_factory=dict)
    sensitivity_all_cases: float | None = None

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "CFacts":
        sizes: dict[str, Any] = {
            name: Footprint(**fields[name])
            for name in ("without_check", "with_check", "with_decimator")
            if fields.get(name)
        }
        if fields.get("longest"):
            sizes["longest"] = LongestCalls(**fields["longest"])
        return cls(**(fields | sizes))

    def with_scores_of(self, other: "CFacts") -> "CFacts":
        names = (
            "test_score",
            "test_interval",
            "test_refused",
            "refused_by_class",
            "sensitivity_all_cases",
        )
        return replace(self, **{name: getattr(other, name) for name in names})

    @property
    def shipped(self) -> Footprint:
        return (
            self.with_decimator or (self.heartbeat_check and self.with_check) or self.without_check
        )

    def describe_longest(self, name: str | None = None) -> str:
        if not (longest := self.longest):
            return ""
        clock, name = find_cpu(self.cpu).clock_mhz, name or self.name
        push, result = (
            f"{count:,} instructions ({count / clock / 1000:.1f} ms)"
            for count in (longest.push, longest.result)
        )
        buffer = f"A buffer of {longest.buffer_samples:,} samples holds what arrives during both"
        if longest.CYCLES * self.shipped.instructions_per_s >= clock * 1e6:
            buffer = "NO BUFFER IS ENOUGH for live audio, which arrives faster than it is processed"
        return (
            f"On an emulated {self.cpu} at {clock} MHz, the longest {name}_push of "
            f"{longest.block_samples} samples takes {push}, and the longest {name}_result "
            f"{result}. {buffer}, at {longest.CYCLES} cycles an instruction."
        )

    def describe_check(self) -> str:
        if self.heartbeat_check:
            return "The C code has the heartbeat check."
        return "The C code has no heartbeat check: any sound but silence gets a label."

    def describe_decimator(self) -> str:
        if not self.input_rate:
            return ""
        return (
            f"Through its decimator, the code takes samples at {self.input_rate} Hz. On short "
            f"clips it matched `predict` within {self.decimator_difference:.3f} in probability."
        )

    def describe_parity(self) -> str:
        windows = "real windows"
        if not self.real_windows:
            windows = "SYNTHETIC windows, because the recordings were not at hand"
        return (
            f"The C code matches LiteRT within {self.parity:.1e} in probability, on "
            f"{self.parity_windows} {windows}; {self.parity_windows_on_core} of them also ran on "
            "the emulated core."
        )

    def to_markdown(self) -> str:
        cpu = find_cpu(self.cpu)
        columns: list[tuple[str, ...]] = [
            (
                f"On an emulated {self.cpu}",
                "Instructions per second of audio",
                f"Share of the core at {cpu.clock_mhz} MHz",
                "Flash, with libm",
                "RAM",
                f"RAM: {self.name}_state",
                "RAM: stack",
            )
        ]
        parts = {
            "The classifier": self.without_check,
            "With the heartbeat check": self.with_check,
            "With the decimator" + " too" * self.heartbeat_check: self.with_decimator,
        }
        for title, cost in parts.items():
            if cost:
                sizes = (cost.flash_bytes, cost.ram_bytes, cost.state_bytes, cost.stack_bytes)
                columns.append(
                    (
                        title + " (in c/)" * (cost is self.shipped),
                        f"{cost.instructions_per_s:,.0f}",
                        cpu.share(cost.instructions_per_s),
                        *(f"{size:,} bytes" for size in sizes),
                    )
                )
        head, *rows = zip(*columns, strict=True)
        paragraphs = (
            f"`c/{self.name}.h` and `c/{self.name}.c` hold the model in C99; see `c/README.md`.",
            escaped(self.describe_check()),
            table(head, rows),
            f"{EMULATED} The share takes an instruction for one cycle. Built by `{self.compiler}`.",
            self.describe_longest(),
            f"{self.describe_parity()} {self.describe_decimator()}".strip(),
        )
        return "\n\n".join(filter(None, paragraphs))
