import tomllib
from contextlib import suppress

import numpy as np
import pytest

from pcgsearch.results.records import Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.starters import starters
from pcgsearch.search.strategies.base import draw
from pcgsearch.spaces.config import default_config, parse_config
from pcgsearch.spaces.space import Space
from workbench import spec

PRINTED = tomllib.loads(default_config())


def specs(space):
    """The starters, and some draws of each family."""
    rng = np.random.default_rng(0)
    found = [starter.spec for starter in starters(space, Options(), 30)]
    for family in space.families * 15:
        with suppress(ValueError):
            found.append(space.build(family, lambda name, parameter: draw(parameter, rng))[0])
    return found


def test_neither_a_low_rate_nor_short_clips_rule_it_out():
    space = Space(parse_config({}), typical_rate=1000, typical_seconds=1.2)
    assert specs(space)[0].front_end.features == ("encoder",)


@pytest.mark.parametrize(
    ("config", "encoder"),
    [
        ({}, False),
        ({"features": ["encoder", "mel"], "families": ["svm", "finetune"]}, False),
        ({"features": ["mfcc"]}, True),
        ({"pipeline": {"sample_rate": 4000}}, True),
        (PRINTED | {"pipeline": {"window_s": [2, 5]}}, True),
    ],
)
def test_it_can_be_ruled_out(config, encoder):
    assert not any(s.uses_encoder for s in specs(Space(parse_config(config), encoder=encoder)))


def test_a_rate_leaves_only_the_encoder_that_reads_it():
    space = Space(parse_config({"pipeline": {"sample_rate": 500}}))
    found = specs(space)
    assert {name for s in found for name in s.encoders} == {"encoder_tiny_500"}
    assert {s.family for s in found if s.encoders} >= {"finetune", "cgp", "logistic"}


def test_the_features_that_an_earlier_release_printed_ask_for_nothing():
    printed = [name for name in PRINTED["features"] if "tiny" not in name]
    space = Space(parse_config({"features": printed, "pipeline": {"window_s": 5}}))
    assert not any(s.uses_encoder for s in specs(space))


def test_it_can_be_the_only_feature():
    space = Space(parse_config({"features": ["encoder"], "families": ["svm", "cnn", "finetune"]}))
    assert space.families == ["svm", "finetune"]
    assert all(s.uses_encoder for s in specs(space))


def test_a_feature_that_is_asked_for_beside_it_is_still_tried_alone():
    space = Space(parse_config({"features": ["encoder", "rms"], "families": ["svm"]}))
    assert {s.front_end.features for s in specs(space)} == {
        ("encoder",),
        ("encoder", "rms"),
        ("rms",),
    }


@pytest.mark.parametrize(
    ("config", "encoder", "message"),
    [
        ({"families": ["finetune"]}, False, "left out of this search, and no family but finetune"),
        ({"features": ["encoder"]}, False, "no feature but encoder"),
        ({"features": ["encoder", "mel"], "pipeline": {"window_s": 5}}, True, "window_s rules out"),
        ({"families": ["finetune"], "pipeline": {"sample_rate": 4000}}, True, "allow 2000"),
        ({"features": ["encoder"], "families": ["cnn"]}, True, "cnn cannot read"),
    ],
)
def test_asking_for_what_cannot_be_is_refused(config, encoder, message):
    with pytest.raises(InputError, match=message):
        Space(parse_config(config), encoder=encoder)


@pytest.mark.parametrize("fields", [{"features": ("encoder",)}, {"family": "finetune"}])
def test_a_spec_cannot_feed_it_another_rate(fields):
    with pytest.raises(ValueError, match="needs sample_rate = 2000"):
        spec(sample_rate=1000, window_s=6, **fields)
