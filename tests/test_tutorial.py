"""Follows docs/tutorial.md: every block of commands or Python on the page, in order."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from c_code import needs, needs_toolchain
from commands import PCGSEARCH, pcgsearch, started
from pcgsearch.cli.main import COMMANDS, build_parser

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
# Of two values for a flag the last counts, but both must be valid.
SHORT_SEARCH = ["--trials=1", "--families=logistic", "--no-encoder", "--folds=2", "--workers=1"]


class Reader:
    """Types the page's commands. The Raspberry Pi is a folder, and nothing is installed."""

    def __init__(self, home):
        self.folder, self.pi = home / "clone", home / "pi"
        self.folder.mkdir()
        self.pi.mkdir()
        self.way_back = None
        self.printed = ""

    def type(self, line):
        match shlex.split(line, comments=True):
            case ["make", "install"]:
                assert "\ninstall:" in (ROOT / "Makefile").read_text()
            case ["python3", "-m", "venv", _] | [".", ".venv/bin/activate" | "venv/bin/activate"]:
                pass
            case ["sudo", "apt-get", "install", *packages]:
                assert set(packages) <= set(re.findall(r"[\w-]+", (ROOT / ".ci/run").read_text()))
            case ["pip", "install", "-r", requirements]:
                assert (self.folder / requirements).is_file()
            case ["cd", folder]:
                self.folder /= folder
            case ["scp", "-r", *files, _]:
                self.run(["cp", "-r", *files, self.pi])
            case ["ssh", _]:
                self.folder, self.way_back = self.pi, self.folder
            case ["exit"]:
                self.folder = self.way_back
            case ["pcgsearch", "search", *arguments]:
                self.call("search", *arguments, *SHORT_SEARCH)
            case ["pcgsearch", "screen", *arguments]:
                self.visit([*PCGSEARCH, "screen", *arguments])
            case ["pcgsearch", *arguments]:
                self.call(*arguments)
            case ["python", "run.py", *arguments]:
                self.run([sys.executable, "run.py", *arguments])
            case ["cmake" | "head" | "build/pcg_selftest", *_] as command:
                self.run(command)
            case _:
                pytest.fail(f"this test does not know how to run: {line}")

    def call(self, *arguments):
        self.printed += pcgsearch(*arguments, cwd=self.folder).stdout

    def run(self, command):
        settings = {"capture_output": True, "encoding": "utf-8", "timeout": 900}
        done = subprocess.run(command, cwd=self.folder, **settings)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        self.printed += done.stdout

    def visit(self, command):
        with started([*command, "--port", 0], cwd=self.folder) as server:
            said = server.stdout.readline()
            url = re.search(r"http://127\.0\.0\.1:\d+/", said)
            assert url, said
            with build_opener(ProxyHandler({})).open(url[0], timeout=60) as page:
                assert "Record" in page.read().decode()

    def compile(self, fragment):
        """The page's C must build against the exported header."""
        (header,) = self.folder.glob("*/c/pcg.h")
        (self.folder / "example.c").write_text(fragment)
        strict = ["-std=c99", "-Wall", "-Werror"]
        self.run(["cc", *strict, "-I", header.parent, "-c", "example.c"])


@needs_toolchain
@needs("cmake")
def test_a_reader_can_follow_the_page_word_for_word(tmp_path):
    reader = Reader(tmp_path)
    for language, text in BLOCKS:
        if language == "sh":
            for line in text.splitlines():
                reader.type(line)
        elif language == "python":
            reader.run([sys.executable, "-c", text])
        elif language == "c":
            reader.compile(text)
        else:
            assert language == "text", "a block must be run, or be marked as output"
    assert "simulated-hiss.wav: no usable signal (no heartbeat)" in reader.printed
    assert reader.printed.count("self-test passed") == 2  # the bundle's, and the C library's


def test_every_flag_in_the_prose_exists(capsys):
    helps = {}
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
        helps[command] = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    prose = re.sub(r"^```.*?^```$", "", PAGE, flags=re.MULTILINE | re.DOTALL)
    quoted = [span.split() for span in re.findall(r"`([^`]+)`", prose) if "--" in span]
    assert quoted
    for words in quoted:
        named = [helps[word] for word in words[:2] if word in helps]
        known = set().union(*named or helps.values())
        assert {word for word in words if word.startswith("--")} <= known, words
