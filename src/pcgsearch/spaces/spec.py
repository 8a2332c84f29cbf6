"""A pipeline as data. Samplers produce specs, recipes are specs, and one builder fits them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from pcgsearch.features.augmentation import Augmentation
from pcgsearch.features.encoder import encoder_input
from pcgsearch.features.encoder_network import SIZES, TINY
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd, Settings
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.models.base import Family
from pcgsearch.models.parameters import Value
from pcgsearch.models.plugins import missing_family
from pcgsearch.models.registry import FAMILIES
from pcgsearch.runtime.audio import MIN_SECONDS

Target = Literal["litert", "micro", "c", "python"]
ENSEMBLE = "ensemble"
WORTH_OF_FAULTS = 0.01  # of score. Training with them nearly halves the labels that a fault changes


class Selection(Settings):
    method: Literal["none", "mrmr", "backward"] = "none"
    threshold: float = Field(default=0.005, ge=0)  # MRMR only
    keep: int | None = Field(default=None, ge=1)  # at most this many features

    @model_validator(mode="after")
    def _check_keep(self) -> Self:
        if self.method == "backward" and self.keep is None:
            raise ValueError("backward elimination needs `keep`")
        return self


class PipelineSpec(Settings):
    front_end: FrontEnd = FrontEnd()
    augmentation: Augmentation = Augmentation()
    selection: Selection = Selection()
    family: str
    params: dict[str, Value] = Field(default={})  # one that is left out takes the family's default
    # An ensemble averages these pipelines. Its own front end gives only the rate and the window.
    members: tuple["PipelineSpec", ...] = ()
    # A network also learns from the mean answer of these, on sound that has no label.
    teachers: tuple["PipelineSpec", ...] = ()

    @classmethod
    def ensemble(cls, members: Sequence["PipelineSpec"]) -> "PipelineSpec":
        rate, window_s = members[0].input_format
        front_end = FrontEnd(sample_rate=rate, window_s=window_s)
        return cls(front_end=front_end, family=ENSEMBLE, members=tuple(members))

    @property
    def input_format(self) -> tuple[int, float]:
        """Pipelines that agree in this can read one window."""
        return self.front_end.sample_rate, self.front_end.window_s

    @property
    def families(self) -> list[str]:
        """Those that fitting it needs."""
        return [one.family for part in self.members or (self,) for one in (part, *part.teachers)]

    @property
    def is_taught(self) -> bool:
        return any(part.teachers for part in self.members or (self,))

    @property
    def allowance(self) -> float:
        """The score that it may lose on clean sound, for having been trained with faults."""
        parts = self.members or (self,)
        return WORTH_OF_FAULTS * sum(part.augmentation.faults for part in parts) / len(parts)

    @property
    def model_family(self) -> Family:
        if self.members:
            int8 = any(member.model_family.int8 for member in self.members)
            return replace(missing_family(ENSEMBLE), title="Ensemble", reads="waveform", int8=int8)
        return FAMILIES.get(self.family) or missing_family(self.family)

    @property
    def extractor(self) -> Extractor:
        return Extractor(self.front_end, self.model_family.reads)

    @property
    def uses_encoder(self) -> bool:
        """Whether any of what it knows comes from a pretrained encoder."""
        parts = (*self.members, *self.teachers)
        return any(part.uses_encoder for part in parts) or bool(self.encoders)

    @property
    def encoders(self) -> tuple[str, ...]:
        """Those that its exported file runs, as they were shipped or fine-tuned."""
        if self.members:
            return tuple(name for member in self.members for name in member.encoders)
        if self.model_family.pretrained:
            return (str(self.params.get("encoder", "encoder")),)
        if self.model_family.reads == "waveform":
            return ()
        return tuple(name for name in self.front_end.features if FEATURES[name].standalone)

    @property
    def own_check(self) -> str | None:
        """The tiny encoder that it runs, whose pass is then the heartbeat check too."""
        return next((name for name in self.encoders if name in TINY), None)

    @property
    def frame_hop(self) -> int:
        """The samples between frames, if it hears only its own band, in frames; otherwise 1."""
        front_end = self.front_end
        hops = [SIZES[name].bands.hop for name in self.encoders]
        if not self.model_family.pretrained and set(front_end.features) != set(self.encoders):
            in_frames = (
                front_end.conditioning.scaling == "band" and self.extractor.kind != "waveform"
            )
            hops.append(front_end.frame_hop if in_frames else 1)
        hop = math.gcd(*hops)
        return hop if 0 < 2 * hop <= MIN_SECONDS * front_end.sample_rate else 1

    def unsupported_reason(self, target: Target) -> str | None:
        """Why the target cannot run this pipeline, if it cannot."""
        if target != "python" and (steps := self.extractor.steps()):
            return f"{' and '.join(steps)} cannot be a fixed graph and needs --target python"
        if target != "micro":
            return None
        parts = {f"the {self.family} family": self.model_family.micro}
        parts |= {name: FEATURES[name].micro for name in self.encoders}
        if self.model_family.reads != "waveform":
            parts["the FFT"] = self.front_end.transform != "fft"
            parts |= {name: FEATURES[name].micro for name in self.front_end.features}
        missing = [part for part, runs in parts.items() if not runs]
        return f"TFLite Micro cannot run {' or '.join(missing)}" if missing else None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.members:
            if any(member.input_format != self.input_format for member in self.members):
                raise ValueError("an ensemble's members must have its sample_rate and window_s")
            return self
        if self.family not in FAMILIES:  # a user's own, which a stored run may name
            return self
        front_end, parameters = self.front_end, self.model_family.parameters
        for kind, names, known in (
            ("feature", front_end.features, FEATURES),
            ("statistic", front_end.statistics, STATISTICS),
            (f"{self.family} parameter", tuple(self.params), parameters),
        ):
            if unknown := [name for name in names if name not in known]:
                raise ValueError(f"there is no {kind} {unknown[0]!r}")
            if len(set(names)) < len(names):
                raise ValueError(f"a {kind} is listed twice")
        for name, value in self.params.items():
            if not parameters[name].allows(value):
                raise ValueError(f"{self.family} does not allow {name} = {value!r}")
        if self.selection.method != "none" and self.model_family.reads != "vector":
            raise ValueError(f"{self.family} reads no feature vector, so there is none to select")
        if self.teachers and not self.model_family.in_batches:
            raise ValueError(f"{self.family} cannot learn from a teacher")
        for name in self.encoders:
            rate, window_s = encoder_input(name).values()
            if self.input_format != (rate, window_s):
                raise ValueError(f"{name} needs sample_rate = {rate} and window_s = {window_s:g}")
        return self
