import re
import tomllib
from pathlib import Path

import pytest

from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.config import default_config, parse_config, read_config
from pcgsearch.spaces.space import Space

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("target", ["litert", "micro", "python"])
def test_the_printed_default_changes_nothing(target):
    printed, plain = (
        Space(parse_config(content), target, typical_rate=2000)
        for content in (tomllib.loads(default_config()), {})
    )
    assert printed.parameters == plain.parameters
    assert (printed.families, printed.features) == (plain.families, plain.features)


def test_the_documented_example_is_valid():
    example = re.search(r"```toml\n(.*?)```", (DOCS / "space.md").read_text("utf-8"), re.S)[1]
    space = Space(parse_config(tomllib.loads(example)))
    assert all(space.replay(family, {})[0].family == family for family in space.families)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    path = tmp_path / "space.toml"
    path.write_bytes('# größe\r\nfamilies = ["svm"]\r\n'.encode(encoding))
    assert read_config(path) == {"families": ["svm"]}


@pytest.mark.parametrize(
    "text",
    [
        '[SVM]\nC = { low = 1, high = 2.5 }\nkernel = "Gaussian."',
        "```toml\n[svm]\nc = { low = 1, high = 2.5 }\n```",
        '[svm]\nc = { low = "1", high = "2.5" }',
        "[svm]\nc = { low = \u201c1\u201d, high = 2.5 }",
    ],
)
def test_files_as_people_paste_them(tmp_path, text):
    (tmp_path / "space.toml").write_text(text, "utf-8")
    found = parse_config(read_config(tmp_path / "space.toml")).ranges["svm.c"]
    assert (found.low, found.high) == (1, 2.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('familes = ["svm"]', "Did you mean 'families'"),
        ('features = ["mffc"]', "Did you mean 'mfcc'"),
        ("[pipeline]\nwindow = 2", "Did you mean 'window_s'"),
        ("window_s = 2", r"belongs under \[pipeline\]"),
        ('[svm]\nfamilies = ["svm"]', "belongs at the top"),
        ("[svm]\nc = { low = 9, high = 1 }", "low above high"),
        ("[svm]\nc = { low = 1 }", "both low and high"),
        ('[svm]\nc = "1,5"', "cannot be '1,5'"),
        ('[svm]\nc = "[1]"', "cannot be"),
        ("[svm]\nc = nan", "cannot be nan"),
        ("[cnn]\ndepth = 2.5", "whole numbers"),
        ("[cnn]\ndepth = true", "cannot be True"),
        ("families = []", "is empty"),
        ("families: svm", "is not TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "space.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "space.toml")
