"""Whether a search space may use the pretrained encoder."""

from collections.abc import Sequence
from dataclasses import replace

from pcgsearch.features.encoder_network import RATE, WINDOW_S
from pcgsearch.features.registry import FEATURES
from pcgsearch.models.parameters import Choice, Parameter
from pcgsearch.models.registry import FAMILIES, default_families
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.config import SpaceConfig
from pcgsearch.spaces.stages import ENCODER_INPUT, STAGES
from pcgsearch.spaces.standard import ON_ENCODER, TEACHERS


def settle_encoder(config: SpaceConfig, allowed: bool) -> tuple[list[str], list[str]]:
    """The config's families and features, less the encoder's where it is ruled out."""
    families = list(config.families or default_families())
    features = list(config.features or FEATURES)
    # The whole lists, as `pcgsearch space` prints them, ask for nothing in particular.
    asked = replace(
        config,
        families=None if set(families) >= set(default_families()) else config.families,
        features=None if set(features) == set(FEATURES) else config.features,
    )
    named = _of_encoder(asked.families or (), asked.features or ())
    conflicts = [
        name
        for name, value in ENCODER_INPUT.items()
        if name in config.ranges and not config.ranges[name].searches(value)
    ]
    if allowed and conflicts and named:
        raise InputError(
            f"{named[0]} reads {WINDOW_S:g} s windows at {RATE} Hz, which [pipeline] "
            f"{conflicts[0]} rules out: allow {ENCODER_INPUT[conflicts[0]]:g}, or remove {named[0]}"
        )
    if allowed and not conflicts and (named or not asked.features):
        return families, features

    left_out = _of_encoder(families, features)
    for kind, names in (("family", families), ("feature", features)):
        if set(names) <= set(left_out):
            raise InputError(
                f"the pretrained encoder is left out of this search, and no {kind} but "
                f"{' and '.join(names)} was asked for: add another {kind}"
            )
    return [f for f in families if f not in left_out], [f for f in features if f not in left_out]


def _of_encoder(families: Sequence[str], features: Sequence[str]) -> list[str]:
    pretrained = [name for name in families if FAMILIES[name].pretrained]
    return pretrained + [name for name in features if FEATURES[name].standalone]


def may_teach(config: SpaceConfig, features: Sequence[str]) -> bool:
    """Where the config has ruled out the encoder's `features`, only if it names a teacher."""
    named = config.ranges.get("teacher", STAGES["teacher"]) != STAGES["teacher"]
    return named or bool(_of_encoder((), features))


def without_encoder(teacher: Parameter) -> Parameter:
    assert isinstance(teacher, Choice)
    kept = tuple(name for name in teacher.values if ON_ENCODER not in TEACHERS.get(str(name), ()))
    if not kept:
        raise InputError(
            "the pretrained encoder is left out of this search, and [pipeline] teacher asks for "
            'it: allow "cnn" or "none"'
        )
    return teacher.among(kept)
