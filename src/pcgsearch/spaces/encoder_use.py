"""Which pretrained encoders a search space may use."""

from collections.abc import Sequence
from typing import NamedTuple

from pcgsearch.features.encoder import encoder_input
from pcgsearch.features.encoder_network import SIZES
from pcgsearch.features.registry import FEATURES
from pcgsearch.models.parameters import Choice, Parameter
from pcgsearch.models.registry import FAMILIES, default_families
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.config import SpaceConfig
from pcgsearch.spaces.stages import STAGES
from pcgsearch.spaces.standard import ON_ENCODER, TEACHERS


class EncoderUse(NamedTuple):
    """A config's families and features, less those whose encoder is ruled out."""

    families: list[str]
    features: list[str]
    tunable: dict[str, list[str]]  # the encoders that each pretrained family may start from


def settle_encoders(config: SpaceConfig, allowed: bool) -> EncoderUse:
    families = list(config.families or default_families())
    features = list(config.features or FEATURES)
    pretrained = {name: _starts_of(name, config) for name in families if FAMILIES[name].pretrained}
    # The whole lists, as any release's `pcgsearch space` prints them, ask for nothing special.
    picks_features = not set(features) >= FEATURES.keys() - SIZES.keys()
    named: dict[str, list[str]] = {}
    if not set(families) >= set(default_families()):
        named |= pretrained
    if picks_features:
        named |= {name: [name] for name in features if name in SIZES}
    if allowed:
        for name, encoders in named.items():
            _require_input(name, encoders, config)

    usable = [name for name in SIZES if allowed and not _conflicts(name, config)]
    if not named and not SIZES.keys() & set(features):
        usable = []
    tunable = {name: [e for e in starts if e in usable] for name, starts in pretrained.items()}
    return EncoderUse(
        _left("family", families, [name for name in tunable if not tunable[name]]),
        _left("feature", features, [name for name in SIZES if name not in usable]),
        tunable,
    )


def _starts_of(family: str, config: SpaceConfig) -> list[str]:
    """A user's own family, which has no such parameter, starts from the largest."""
    choice = config.ranges.get(f"{family}.encoder") or FAMILIES[family].parameters.get("encoder")
    return [name for name in SIZES if choice.searches(name)] if choice else ["encoder"]


def _conflicts(encoder: str, config: SpaceConfig) -> list[str]:
    """The settings by which the config rules out this encoder's input."""
    needed = encoder_input(encoder).items()
    return [n for n, value in needed if n in config.ranges and not config.ranges[n].searches(value)]


def _require_input(name: str, encoders: Sequence[str], config: SpaceConfig) -> None:
    if not all(_conflicts(encoder, config) for encoder in encoders):
        return
    needed, setting = encoder_input(encoders[0]), _conflicts(encoders[0], config)[0]
    raise InputError(
        f"{name} reads {needed['window_s']:g} s windows at {needed['sample_rate']} Hz, which "
        f"[pipeline] {setting} rules out: allow {needed[setting]:g}, or remove {name}"
    )


def _left(kind: str, names: list[str], ruled_out: list[str]) -> list[str]:
    if left := [name for name in names if name not in ruled_out]:
        return left
    raise InputError(
        f"the pretrained encoder is left out of this search, and no {kind} but "
        f"{' and '.join(names)} was asked for: add another {kind}"
    )


def may_teach(config: SpaceConfig, features: Sequence[str]) -> bool:
    """Where the config has ruled out the teacher's feature, only if it names a teacher."""
    named = config.ranges.get("teacher", STAGES["teacher"]) != STAGES["teacher"]
    return named or "encoder" in features


def without_encoder(teacher: Parameter) -> Parameter:
    assert isinstance(teacher, Choice)
    kept = tuple(name for name in teacher.values if ON_ENCODER not in TEACHERS.get(str(name), ()))
    if not kept:
        raise InputError(
            "the pretrained encoder is left out of this search, and [pipeline] teacher asks for "
            'it: allow "cnn" or "none"'
        )
    return teacher.among(kept)
