"""What the model card says of a bundle's C code."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from pcgsearch.export.cpus import find_cpu

EMULATED = "These are emulated instructions, not cycles on a board, which will need more."


@dataclass(frozen=True)
class Footprint:
    """What C code takes of an emulated core."""

    instructions_per_window: float
    instructions_per_s: float  # of audio
    flash_bytes: int  # code and constants, with what they pull in from libm, libc and libgcc
    ram_bytes: int  # state, stack and static data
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
    input_rate: int | None = None
    with_decimator: Footprint | None = None  # and with the check, if that is shipped
    decimator_difference: float | None = None  # the largest from `predict`
    exact: bool = False  # whether it keeps samples, where frames would be approximate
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
    def from_json(cls, stored: dict[str, Any]) -> "CFacts":
        known = {one.name: stored[one.name] for one in fields(cls) if one.name in stored}
        for name in ("without_check", "with_check", "with_decimator"):
            if known.get(name):
                known[name] = Footprint(**known[name])
        if known.get("longest"):
            known["longest"] = LongestCalls(**known["longest"])
        return cls(**known)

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
        checking = self.with_check if self.heartbeat_check else None
        return self.with_decimator or checking or self.without_check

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
