"""What ships: a model with its decision, its heartbeat check, and the code to make of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced


@dataclass(frozen=True)
class CTarget:
    cpu: str
    name: str  # the prefix of its files and functions
    exact: bool = False  # whether it keeps samples, where frames would be approximate
    has_check: bool = True  # whether it runs the shipment's check, if there is one


@dataclass(frozen=True)
class Shipment:
    """Everything that decides a bundle's answers and costs.

    An option of `export` or `calibrate` makes one of these from another. The last one is measured,
    scored and written.
    """

    content: bytes  # model.tflite
    info: ModelInfo  # with the decision, and the C code's input rate
    check: HeartbeatCheck | None = None
    marker: HeartbeatCheck | None = None  # marks S1 and S2 in Python, if the check does not
    c: CTarget | None = None
    micro: bool = False  # whether it has sources for TFLite Micro
    quantised: bool = False  # whether its network computes in int8
    web: bool = False  # whether it has its C code as WebAssembly

    @cached_property
    def model(self) -> ExportedModel:
        """It gives the bundle's labels, but has no card and so does not judge a narrow band."""
        with silenced():
            return ExportedModel(LiteModel(self.content, self.info), {}, self.check)

    def with_info(self, **changes: Any) -> "Shipment":
        return replace(self, info=replace(self.info, **changes))
