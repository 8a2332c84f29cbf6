"""What the runtime must know about a .tflite file: the core of model.json."""

from dataclasses import asdict, dataclass
from typing import Any

from .decision import Decision


@dataclass(frozen=True)
class ModelInfo:
    classes: tuple[str, ...]  # or findings, if the decision says so
    sample_rate: int
    window_samples: int
    hop_samples: int
    decision: Decision
    steps: tuple[str, ...] = ()  # Python steps, whose outputs follow the waveform in the input
    input_rate: int | None = None  # Hz that the C code takes, where it has a decimator
    own_check: bool = False  # whether the file's further outputs are a heartbeat check's

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"decision": self.decision.to_json()}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "ModelInfo":
        return cls(
            classes=tuple(fields["classes"]),
            sample_rate=fields["sample_rate"],
            window_samples=fields["window_samples"],
            hop_samples=fields["hop_samples"],
            decision=Decision.from_json(fields["decision"]),
            steps=tuple(fields["steps"]),
            input_rate=fields.get("input_rate"),
            own_check=fields.get("own_check", False),
        )
