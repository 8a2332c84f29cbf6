import runpy
import sys

import pytest


@pytest.mark.parametrize(
    ("module", "option"),
    [
        ("pcgsearch.pretrained.train", "--circor"),
        ("pcgsearch.workflows.small_check", "--sounds"),
        ("pcgsearch.workflows.portfolio", "--pipelines"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")  # other tests import these modules
def test_the_documented_commands_start(module, option, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(module, run_name="__main__")
    assert option in capsys.readouterr().out
