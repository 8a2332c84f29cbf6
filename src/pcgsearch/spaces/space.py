"""The search space: named parameters, and the function that turns their values into a spec."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

from pcgsearch.features.encoder import encoder_input
from pcgsearch.features.encoder_network import SIZES
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.models.parameters import Choice, Parameter, Value
from pcgsearch.models.registry import FAMILIES
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces import stages
from pcgsearch.spaces.config import SpaceConfig
from pcgsearch.spaces.encoder_use import may_teach, settle_encoders, without_encoder
from pcgsearch.spaces.spec import PipelineSpec, Target
from pcgsearch.spaces.standard import TEACHERS
from pcgsearch.spaces.widening import WIDER, widened

Genes = dict[str, Value]  # the values picked, by parameter name; they replay to the same spec
Chooser = Callable[[str, Parameter], Value]

# The features that can carry a model alone. The rest join them as extras.
MAIN_FEATURES = {
    "vector": ("mfcc", "mel", "spectral", *SIZES),
    "frames": ("mel", "mfcc", "spectrogram"),
}
FIRST_STATISTICS = ("mean", "std")


class Space:
    def __init__(
        self,
        config: SpaceConfig,
        target: Target = "litert",
        *,
        typical_rate: float = float("inf"),
        typical_seconds: float = float("inf"),
        encoder: bool = True,
    ) -> None:
        """Without `encoder`, nothing in the space uses a pretrained encoder."""
        self.config = config
        self.target = target
        self._longest_window = 1.5 * typical_seconds  # a longer one is mostly padding
        families, features, tunable = settle_encoders(config, encoder)
        self.features = _runnable("feature", features, target, FEATURES)
        self._extras = [name for name in self.features if not FEATURES[name].standalone]
        self.families = self._fed(_runnable("family", families, target, FAMILIES))
        self.statistics = list(config.statistics or STATISTICS)
        self.parameters = self._stage_parameters(typical_rate)
        for family in self.families:
            for name, parameter in FAMILIES[family].parameters.items():
                when = parameter.when and (f"{family}.{parameter.when[0]}", parameter.when[1])
                self.parameters[f"{family}.{name}"] = replace(parameter, when=when)
        self._apply(config.ranges)
        for family, encoders in tunable.items():
            if isinstance(choice := self.parameters.get(f"{family}.encoder"), Choice):
                runnable = _runnable("encoder", encoders, target, FEATURES)
                self.parameters[f"{family}.encoder"] = choice.among(tuple(runnable))
        if not (encoder and may_teach(config, features)):
            self.parameters["teacher"] = without_encoder(self.parameters["teacher"])

    @property
    def has_default_stages(self) -> bool:
        """Whether the config, at most, chooses families."""
        return replace(self.config, families=None) == SpaceConfig()

    def widened(self) -> "Space":
        """With longer windows, more bands, larger networks and longer training, wherever the
        config leaves the default."""
        wide = copy(self)
        wide.parameters = dict(self.parameters)
        for name, more in WIDER.items():
            if name not in self.parameters:
                continue
            family, _, own_name = name.rpartition(".")
            default = (FAMILIES[family].parameters if family else stages.STAGES)[own_name]
            if self.config.ranges.get(name, default) == default:
                fitting = tuple(v for v in more if name != "window_s" or v <= self._longest_window)
                wide.parameters[name] = widened(self.parameters[name], fitting)
        return wide

    def build(self, family: str, choose: Chooser) -> tuple[PipelineSpec, Genes]:
        """Asks `choose` for each parameter that matters. Raises ValueError on a bad mixture."""
        genes: Genes = {}

        def active(parameter: Parameter) -> bool:
            return parameter.when is None or pick(parameter.when[0]) == parameter.when[1]

        def pick(name: str) -> Value:
            parameter = self.parameters[name]
            if not active(parameter) or parameter.fixed:
                return parameter.default
            if name not in genes:
                genes[name] = choose(name, parameter)
            return genes[name]

        kind, in_batches = FAMILIES[family].reads, FAMILIES[family].in_batches
        extras_asked_for = self.parameters["extra_features"] != stages.STAGES["extra_features"]
        if FAMILIES[family].pretrained:
            gene = f"{family}.encoder"
            start = pick(gene) if gene in self.parameters else "encoder"
            front_end = FrontEnd(**encoder_input(str(start)))
        else:
            front_end = stages.front_end(pick, kind, self.statistics, extras_asked_for)
        spec = PipelineSpec(
            front_end=front_end,
            augmentation=stages.augmentation(pick, in_batches and kind == "frames"),
            teachers=TEACHERS.get(str(pick("teacher")), ()) if in_batches else (),
            selection=stages.selection(pick, kind),
            family=family,
            params={
                name: pick(f"{family}.{name}")
                for name in FAMILIES[family].parameters
                if active(self.parameters[f"{family}.{name}"])
            },
        )
        if reason := spec.unsupported_reason(self.target):
            raise ValueError(reason)
        return spec, genes

    def replay(self, family: str, genes: Mapping[str, Value]) -> tuple[PipelineSpec, Genes]:
        """Genes that are missing, or outside this space, take their defaults."""

        def choose(name: str, parameter: Parameter) -> Value:
            return genes[name] if parameter.searches(genes.get(name)) else parameter.default

        return self.build(family, choose)

    def _fed(self, families: list[str]) -> list[str]:
        """Less those that read frames, if the only features are the encoder's."""
        fed = [name for name in families if self._extras or FAMILIES[name].reads != "frames"]
        if not fed:
            raise InputError(
                f"{' and '.join(families)} cannot read the encoder's features, which are a vector "
                "and not frames: add a feature such as mel, or the family finetune"
            )
        return fed

    def _stage_parameters(self, rate: float) -> dict[str, Parameter]:
        parameters = dict(stages.STAGES)

        def keep(name: str, wanted: Callable[[Any], bool]) -> None:
            choice = parameters[name]
            assert isinstance(choice, Choice)
            parameters[name] = choice.among(
                tuple(filter(wanted, choice.values)) or choice.values[:1]
            )

        keep("sample_rate", lambda value: value <= rate)  # upsampling adds nothing
        keep("window_s", lambda value: value <= self._longest_window)
        keep("segmentation", lambda value: value == "none" or self.target == "python")
        keep("transform", lambda value: value == "matrix" or self.target != "micro")
        extras = tuple(self._extras or self.features)
        for kind, names in MAIN_FEATURES.items():
            listed = tuple(name for name in names if name in self.features)
            main = listed if set(listed) & set(extras) else (*extras, *listed)
            parameters[f"{kind}_feature"] = Choice(main[0], main)
        for slot in range(stages.MAX_EXTRA_FEATURES):
            parameters[f"extra_feature_{slot}"] = Choice(extras[0], extras)
        for name in self.statistics:
            parameters[f"statistic_{name}"] = Choice(name in FIRST_STATISTICS, (False, True))
        return parameters

    def _apply(self, ranges: Mapping[str, Parameter]) -> None:
        for name, parameter in ranges.items():
            if name not in self.parameters:  # of a family that is not being searched
                continue
            when = self.parameters[name].when
            if when == stages.OPTIONAL_STEPS and parameter != stages.STAGES[name]:
                when = None
            # A printed default config must not undo what the data and the target rule out.
            if parameter != stages.STAGES.get(name):
                self.parameters[name] = replace(parameter, when=when)
        if not self._extras:
            self.parameters["extra_features"] = Choice(0, (0,))
        segmentation = self.parameters["segmentation"]
        if self.target != "python" and not segmentation.searches("none"):
            raise InputError("segmentation cannot be a fixed graph: add --target python")


def _runnable(
    kind: str, names: list[str], target: Target, registry: Mapping[str, Any]
) -> list[str]:
    """Less those that the target cannot run."""
    runnable = [
        name
        for name in names
        if (target != "micro" or registry[name].micro)
        and (target == "python" or not getattr(registry[name], "step", None))
    ]
    if not runnable:
        raise InputError(
            f"--target {target} cannot run the {kind} {' or '.join(names)}: "
            f"choose another {kind} or another --target"
        )
    return runnable
