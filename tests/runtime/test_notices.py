import copy
import json
import pickle

import pytest

from pcgsearch.runtime.notices import Notice

NOTICE = Notice("clipped", "2 recordings are clipped.", "grave", ["a.wav", "b.wav"])


def test_a_program_that_expects_a_string_gets_one():
    assert json.dumps([NOTICE]) == '["2 recordings are clipped."]'
    assert {NOTICE} == {"2 recordings are clipped."}


@pytest.mark.parametrize(
    "again",
    [
        copy.deepcopy,
        lambda notice: pickle.loads(pickle.dumps(notice)),
        lambda notice: Notice(**json.loads(json.dumps(notice.to_json()))),
    ],
)
def test_a_copy_keeps_the_code_the_severity_and_the_files(again):
    made = again(NOTICE)
    assert (made, made.code, made.severity) == (NOTICE, "clipped", "grave")
    assert made.files == ("a.wav", "b.wav")
