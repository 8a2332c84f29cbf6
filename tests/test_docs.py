"""What `make docs` cannot see. It checks the links itself."""

import re
from importlib.metadata import version
from pathlib import Path

import pytest

import pcgsearch
from pcgsearch import families
from pcgsearch.cli.main import build_parser

ROOT = Path(__file__).parents[1]


def test_the_api_reference_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    generated = set(re.findall(r"^::: \S+\.(\w+)$", page, re.M))
    in_prose = {"InputError", "PcgError", "Params", "Tensor", "tf"}
    assert {*pcgsearch.__all__, *families.__all__, "CGPANNClassifier"} - generated == in_prose


def test_the_version_is_the_same_everywhere(capsys):
    cited = re.search(r"^version: (.+)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)[1]
    assert pcgsearch.__version__ == version("pcgsearch") == cited
    with pytest.raises(SystemExit, match="0"):
        build_parser().parse_args(["--version"])
    assert capsys.readouterr().out == f"pcgsearch {cited}\n"
