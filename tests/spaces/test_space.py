import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import SCALED_FLOOR
from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.starters import starters
from pcgsearch.search.strategies.base import draw
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.recipes import RECIPES
from pcgsearch.spaces.space import Space
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.spaces.words import describe


def drawn(space, family, seed):
    rng = np.random.default_rng(seed)
    return space.build(family, lambda name, parameter: draw(parameter, rng))


@given(st.integers(0, 10_000), st.sampled_from(["litert", "micro", "python"]))
def test_a_drawn_spec_replays_serialises_and_suits_its_target(seed, target):
    space = Space(parse_config({}), target)
    family = space.families[seed % len(space.families)]
    try:
        spec, genes = drawn(space, family, seed)
    except ValueError:
        assume(False)
    assert space.replay(family, genes) == (spec, genes)
    assert PipelineSpec.model_validate_json(spec.model_dump_json()) == spec
    assert spec.unsupported_reason(target) is None
    assert describe(spec)[-1].startswith(FAMILIES[family].title)
    front_end = spec.front_end
    only_encoder = all(FEATURES[name].standalone for name in front_end.features)
    if not (only_encoder or FAMILIES[family].pretrained):  # the encoder scales by itself
        assert front_end.conditioning.scaling == "band"
        assert front_end.conditioning.floor == SCALED_FLOOR
        assert spec.model_family.reads == "waveform" or front_end.fmax < front_end.sample_rate / 2


def test_a_config_binds_every_draw_and_starter():
    config = {"features": ["spectral", "rms"], "pipeline": {"window_s": 1.5}, "svm": {"c": [2, 4]}}
    space = Space(parse_config(config))
    specs = [drawn(space, "svm", seed)[0] for seed in range(30)]
    first = starters(space, Options(), 100)
    specs += [starter.spec for starter in first if starter.family == "svm"]
    assert {spec.params["c"] for spec in specs} == {2, 4}
    assert {spec.front_end.window_s for spec in specs} == {1.5}
    assert {name for spec in specs for name in spec.front_end.features} == {"spectral", "rms"}
    assert not any(starter.recipe for starter in first)


def test_extra_features_that_a_config_sets_reach_every_network():
    space = Space(parse_config({"features": ["mel", "rms"], "pipeline": {"extra_features": 1}}))
    genes = {"optional_steps": False, "extra_feature_0": "rms"}
    assert space.replay("cnn", genes)[0].front_end.features == ("mel", "rms")


def test_the_data_rules_out_upsampling_and_long_windows():
    space = Space(parse_config({}), typical_rate=2000, typical_seconds=2.4)
    assert max(space.parameters["sample_rate"].values) == 2000
    assert max(space.parameters["window_s"].values) == 3


def test_cheap_recipes_start_a_default_search_whose_target_runs_them():
    def started(target):
        space = Space(parse_config({}), target)
        return {s.recipe for s in starters(space, Options(), 100)} - {None}

    assert started("litert") == {"khan2022 wide", "israr2023 26x4"}
    assert started("python") - started("litert") == {"ahmad2019 26/gaussian-svm"}


def test_a_target_that_runs_none_of_the_families_is_refused():
    with pytest.raises(InputError, match="cannot run the family forest"):
        Space(parse_config({"families": ["forest"]}), "micro")


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=list(RECIPES))
def test_a_recipe_says_so_exactly_when_it_is_reduced(recipe):
    reduced, full = recipe.variants(False), recipe.variants(True)
    assert recipe.headline in [variant.name for variant in reduced if variant.published]
    assert len({variant.name for variant in reduced}) == len(reduced)
    assert (reduced != full) == bool(recipe.reduction)
