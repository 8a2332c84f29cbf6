"""What the runtime must know about a .tflite file: the core of model.json."""

from dataclasses import asdict, dataclass
from typing import Any

from .decision import Decision
from .familiar import Familiar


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
    frame_hop: int = 1  # a partial window is cut to whole multiples of it; see `whole_frames`
    float_decimator: bool = False  # whether the C code's decimator is that of format 3
    familiar: tuple[Familiar, ...] = ()  # for each heartbeat check that describes what it hears
    shortest_s: float = 1.0  # a shorter recording is flagged

    def familiar_for(self, width: int) -> Familiar | None:
        """The one for descriptions of this length."""
        return next((one for one in self.familiar if len(one.mean) == width), None)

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
            frame_hop=fields.get("frame_hop", 1),
            float_decimator=fields.get("float_decimator", bool(fields.get("input_rate"))),
            familiar=tuple(map(Familiar.from_json, fields.get("familiar", ()))),
            shortest_s=float(fields.get("shortest_s", 1.0)),
        )
