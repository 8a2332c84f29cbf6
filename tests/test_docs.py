"""What `make docs` cannot see. It checks the links between pages itself."""

import re
import runpy
import shlex
from importlib.metadata import version
from pathlib import Path

import pytest

import pcgsearch
from pcgsearch import families
from pcgsearch.cli.main import build_parser

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def tool(name):
    return runpy.run_path(str(ROOT / "docs/tools" / name))


def test_the_reference_of_options_is_that_of_the_parsers():
    written = (ROOT / "docs/commands.md").read_text("utf-8")
    assert written == tool("list_commands.py")["page"](), "run docs/tools/list_commands.py"


@each_page
def test_a_page_is_in_the_menu_and_links_only_to_files_of_the_site(page):
    site = tool("build_site.py")
    assert repr(page.relative_to(ROOT).as_posix()) in str(site["PROJECT"]["nav"])
    files = {path.resolve() for pattern in site["CONTENTS"] for path in ROOT.glob(pattern)}
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).resolve() in files


@each_page
def test_the_commands_on_a_page_parse(page):
    blocks = re.findall(r"^```sh\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)
    for line in re.findall(r"^ *pcgsearch (.*)", "".join(blocks), re.M):
        build_parser().parse_args(shlex.split(line, comments=True))


def test_the_pages_and_scripts_that_are_named_exist():
    for path in [*PAGES, *ROOT.glob("src/**/*.py"), *ROOT.glob("src/**/*.md")]:
        for name in re.findall(r"\b(?:docs|benchmarks)/[\w/-]+\.\w+", path.read_text("utf-8")):
            assert (ROOT / name).is_file(), f"{path} names {name}"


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
