"""A user's own family, from a file outside the package to the workers and a bundle."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import pcgsearch as api
from commands import in_subprocess, pcgsearch
from pcgsearch.families import register_family
from pcgsearch.models.plugins import load_plugins
from pcgsearch.models.registry import FAMILIES

GUIDE = Path(__file__).parents[2] / "docs/api.md"


@pytest.mark.slow
def test_a_plugin_reaches_the_workers_and_its_run_opens_without_it(simulated_manifest, tmp_path):
    plugin, run = tmp_path / "lda.py", tmp_path / "run"
    plugin.write_text(re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)[-1])
    options = ["--families", "lda", "--trials", 2, "--workers", 1, "--no-heartbeat-check"]
    in_subprocess("search", simulated_manifest, "--out", run, "--plugin", plugin, *options)
    assert "lda" not in FAMILIES
    summary = api.open_run(run)
    assert summary.trials_failed == 0 and {m.family for m in summary.front} == {"lda"}
    assert api.load_model(api.export_bundle(run, tmp_path / "bundle")).card["family"] == "lda"
    pcgsearch("report", run)
    with pytest.raises(api.InputError, match=r"'lda', which is not loaded.*--plugin"):
        api.run_search(simulated_manifest, run, resume=True, trials=3)


def test_an_installed_package_adds_its_family(tmp_path, monkeypatch):
    (tmp_path / "own_family.py").write_text(
        "import dataclasses, pcgsearch.models.bayes as bayes\n"
        "OWN = dataclasses.replace(bayes.BAYES, name='own')\n"
    )
    metadata = tmp_path / "own_family-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: own-family\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[pcgsearch.families]\nown = own_family:OWN\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(FAMILIES, "own", None)  # so that it is removed afterwards
    load_plugins()
    assert FAMILIES["own"].title == "Naive Bayes"


@pytest.mark.parametrize("name", ["svm", "pipeline", "my.model"])
def test_a_name_that_would_clash_is_refused(name):
    with pytest.raises(api.InputError, match=re.escape(name)):
        register_family(replace(FAMILIES["bayes"], name=name))


@pytest.mark.parametrize(("code", "cause"), [("1 / 0", "ZeroDivision"), ("", "added no family")])
def test_a_faulty_plugin_is_named(tmp_path, code, cause):
    (tmp_path / "faulty.py").write_text(code)
    with pytest.raises(api.InputError, match=rf"faulty\.py.*{cause}"):
        load_plugins([tmp_path / "faulty.py"])
