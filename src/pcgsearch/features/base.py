"""What a feature is."""

from collections.abc import Callable
from dataclasses import dataclass

from pcgsearch.features.analysis import Analysis
from pcgsearch.features.backend import Tensor
from pcgsearch.features.settings import FrontEnd


@dataclass(frozen=True)
class Feature:
    name: str
    channels: Callable[[FrontEnd], list[str]]  # a unique name for each output
    # Gives (batch, frames, channels) if `per_frame`, else (batch, channels). Finite on silence.
    compute: Callable[[Analysis], Tensor]
    per_frame: bool = True
    # Gives just the listed channels, where that is cheaper than computing all and picking.
    compute_some: Callable[[Analysis, list[int]], Tensor] | None = None
    step: str | None = None  # the Python step it reads, which limits it to the python target
    micro: bool = True  # whether TFLite Micro has its ops
    # A pretrained encoder's: it reads the raw window at its own rate and length, so no other
    # setting of the front end changes its values.
    standalone: bool = False
