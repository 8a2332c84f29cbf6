"""What `make docs` cannot see. It checks the links between pages itself."""

import pkgutil
import re
import runpy
import shlex
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pytest

import pcgsearch
from pcgsearch import families
from pcgsearch.cli.main import COMMANDS, build_parser
from released_surface import commands

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
PYTHON_FILES = [
    p for top in ("src", "tests", "docs", "benchmarks") for p in (ROOT / top).rglob("*.py")
]
READERS_FILES = {"lda.py"}  # which a page tells its reader to write
BLOCK = re.compile(r"^ *```.*?^ *```$", re.M | re.S)
SHELL_BLOCK = re.compile(r"^ *```sh\n(.*?)^ *```$", re.M | re.S)
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")
DOTTED_NAME = re.compile(r"(?<![\w/])pcgsearch(?:\.\w+)+")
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
def test_what_a_page_quotes_exists(page):
    """Each page must quote something that can be checked, so that this never passes unread."""
    text = page.read_text("utf-8")
    typed = re.findall(r"^ *(?:\S*/)?pcgsearch (.*)", "".join(SHELL_BLOCK.findall(text)), re.M)
    for line in typed:
        build_parser().parse_args(shlex.split(line.partition(" > ")[0], comments=True))
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", BLOCK.sub("", text))]
    verdicts = [verdict for span in spans for verdict in verdicts_on(span, text)]
    verdicts += [(name, resolves(name)) for name in DOTTED_NAME.findall(text)]
    assert [word for word, exists in verdicts if not exists] == []
    assert typed or verdicts


def verdicts_on(span, text):
    """Each command, flag and Python file in a span of code, and whether it exists."""
    words = span.split()
    if words[0] == "pcgsearch" and words[1:] and re.fullmatch(r"[a-z]+", words[1]):
        words = words[1:]
        yield words[0], words[0] in COMMANDS
    if words[0] in COMMANDS:
        yield words[0], True
        known = flags_of(words[0])
    else:
        known = flags_of(*COMMANDS) | {"--version"} | flags_of_scripts(text)
    for flag in FLAG.findall(span):
        yield flag, flag in known
    if re.fullmatch(r"[\w/]+\.py", span) and span not in READERS_FILES:
        yield span, any(path.match(span) for path in PYTHON_FILES)


@cache
def flags_of(*names):
    parsers = commands()
    return {flag for name in names for flag in parsers[name]["flags"]}


def flags_of_scripts(text):
    """Those of the benchmarks, and of the modules for `python -m`, that a page names."""
    paths = [path for path in ROOT.glob("benchmarks/*.py") if path.stem in text]
    for module in re.findall(r"python -m (pcgsearch[\w.]+)", text):
        paths += (ROOT / "src").glob(f"{module.replace('.', '/')}.py")
        paths += (ROOT / "src/pcgsearch/maintenance").glob(
            "*/train.py" if "train" in module else "*/__main__.py"
        )
        paths += (ROOT / "src").glob(f"{module.replace('.', '/')}/*.py")
    return {flag for path in paths for flag in FLAG.findall(path.read_text("utf-8"))}


def resolves(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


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
