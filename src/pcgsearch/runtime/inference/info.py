"""What the runtime must know about a .tflite file: the core of model.json."""

from dataclasses import asdict, dataclass
from typing import Any

from .decision import Decision


@dataclass(frozen=True)
class ModelInfo:
    classes: tuple[str, ...]
    sample_rate: int
    window_samples: int
    hop_samples: int
    decision: Decision
    steps: tuple[str, ...] = ()  # Python steps, whose outputs follow the waveform in the input

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["decision"]["background"] = fields["decision"].pop("normal_index")
        return fields

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "ModelInfo":
        decision = fields["decision"]
        for_patient = tuple(decision.get("patient_weights") or ()) or None
        return cls(
            classes=tuple(fields["classes"]),
            sample_rate=fields["sample_rate"],
            window_samples=fields["window_samples"],
            hop_samples=fields["hop_samples"],
            decision=Decision(
                tuple(decision["class_weights"]), decision["background"], for_patient
            ),
            steps=tuple(fields["steps"]),
        )
