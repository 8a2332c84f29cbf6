"""A program written against any release still works: the surface may grow, and never shrink."""

import importlib
import json
import tomllib
from pathlib import Path

import pytest

import pcgsearch as api
from pcgsearch.spaces.config import parse_config
from released_surface import surface

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))
DOCUMENTED_IMPORTS = {
    "pcgsearch.cgp": ["CGPANNClassifier"],
    "pcgsearch.features.backend": ["Tensor", "tf", "keras"],
    "pcgsearch.features.selection": ["BackwardEliminator", "MRMRSelector"],
    "pcgsearch.models.base": ["Family", "Model", "TrainingSet"],
    "pcgsearch.models.estimator": ["EstimatorModel"],
    "pcgsearch.models.ops": ["softmax_layer"],
    "pcgsearch.models.parameters": ["Choice", "Params", "Range"],
    "pcgsearch.runtime.bundle": ["load_model"],
}


@pytest.fixture(scope="module")
def current(searched, awkward_manifest, tmp_path_factory):
    bundle = api.export_bundle(searched.run, tmp_path_factory.mktemp("surface") / "bundle")
    return json.loads(json.dumps(surface(searched.run, bundle, awkward_manifest)))


def broken(released, now, where=""):
    if not isinstance(released, dict):
        return [] if released is None or released == now else [f"{where}: {released} is now {now}"]
    now = now or {}
    gone = [f"{where}/{key} is gone" for key in released if key not in now]
    kept = (key for key in released if key in now)
    return gone + [line for k in kept for line in broken(released[k], now[k], f"{where}/{k}")]


@pytest.mark.slow
@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.name)
def test_nothing_that_was_released_is_gone_or_changed(path, current):
    released = json.loads(path.read_text())
    parse_config(tomllib.loads("\n".join(released.pop("config"))))
    assert broken(released, current) == []
    for name, command in released["commands"].items():
        flags = current["commands"][name]["flags"].items()
        assert not [f for f, about in flags if about["required"] and f not in command["flags"]]
    for name, known in released["signatures"].items():
        added = (about for key, about in current["signatures"][name].items() if key not in known)
        assert not [about for about in added if about and about["default"] == "required"], name


def test_run_search_takes_every_released_option_of_the_command(tmp_path):
    names = (
        "budget trials trial_timeout seed metric target strategy folds test_fraction split "
        "sensitivity normal_class max_latency max_size max_arena"
    )
    with pytest.raises(api.InputError, match="no such file"):
        api.run_search(tmp_path / "none", tmp_path / "run", **dict.fromkeys(names.split()))


@pytest.mark.parametrize("module", DOCUMENTED_IMPORTS)
def test_import_paths_that_the_docs_showed(module):
    assert set(DOCUMENTED_IMPORTS[module]) <= set(vars(importlib.import_module(module)))
