import csv
import shlex
import shutil

import numpy as np
import pytest

from commands import as_json
from pcgsearch.data.findings import list_like, read_findings
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.splits import make_splits
from pcgsearch.data.summary import summarise
from pcgsearch.runtime.errors import InputError

ALL = "AS,AR,MR,MS"


def manifest(simulated, path, cells, title="label"):
    rows = [(r.path, cell) for r, cell in zip(simulated.recordings, cells, strict=False)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("path", title), *rows])
    return path


@pytest.mark.parametrize(
    "both",
    ["AS;MR", "MR; AS", "mr,as", "AS|MR", "AS + MR", "AS/MR", "AS and MR", "['MR', 'AS']", "AS MR"],
)
def test_a_list_is_read_in_any_order_and_with_any_separator(both):
    found = read_findings({"valves": [both, "AS", "AS", "MR", "MR", "Normal", "[]", "N/A"]})
    assert found.names == ("AS", "MR")
    labels = [found.label(row) for row in range(8)]
    assert labels == ["AS + MR", "AS", "AS", "MR", "MR", "no finding", "no finding", ""]


def test_a_grade_may_be_a_finding_beside_its_own_and_a_pending_cell_has_no_label():
    found = read_findings({"x": ["AS; severe AS", "AS", "pending", "n.a."]})
    assert list(map(found.label, range(4))) == ["AS + severe AS", "AS", "", ""]


def test_a_name_of_several_words_stays_whole():
    found = read_findings({"x": ["aortic stenosis; mitral stenosis (mild)", "aortic stenosis"]})
    assert found.names == ("aortic stenosis", "mitral stenosis (mild)")


@pytest.mark.parametrize(("other", "meaning"), [("MR", {"AS": False, "MR": False}), ("none", {})])
def test_an_empty_list_is_no_finding_unless_a_word_says_that(other, meaning):
    found = read_findings({"x": ["", "AS", other]})
    assert found.rows[0] == meaning and "an empty cell" in found.notes[0]


def test_an_empty_yes_or_no_cell_was_not_examined():
    found = read_findings({"AS": ["1.0", "", "No", "?"], "MR": ["FALSE", "yes", "0", ""]})
    assert found.rows == [{"AS": True, "MR": False}, {"MR": True}, {"AS": False, "MR": False}, {}]
    assert found.label(1) == "AS? + MR"
    assert read_findings({"AS": ["+", "-"]}).rows == [{"AS": True}, {"AS": False}]


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        ({"AS": ["0", "1", "2"], "MR": ["0", "1", "1"]}, "'AS' holds '2'"),
        ({"AS": ["yes", "no", "maybe"]}, "holds 'maybe'"),
        ({"AS": ["0", "1", "2", "3"]}, "holds '2', '3'"),
        ({"x": ["normal; AS"]}, "contradicts"),
        ({"x": ["AS; MR?"]}, "in doubt"),
        ({"x": ["AS", "mild AS; MR"]}, "mentions 'AS', but would count as not having it"),
        ({"x": ["MR", "AS", "AS (severe), MR"]}, "mentions 'AS'"),
        ({"x": ["AS, severe", "MR"]}, "would make 'severe' a finding"),
        ({"x": ["MR", "No significant valve disease"]}, "would make"),
        ({"x": ["MR", "AS ruled out"]}, "would make"),
    ],
)
def test_what_is_unclear_is_refused(columns, told):
    with pytest.raises(InputError, match=told):
        read_findings(columns)


@pytest.mark.slow
def test_labels_that_look_like_lists_get_a_command_that_works(simulated, tmp_path):
    path = manifest(simulated, tmp_path / "m.csv", ["AS;MR", "MR;AS", "AS", "normal"], "diagnosis")
    (warning,) = (text for text in load_dataset(path).warnings if "look like lists" in text)
    found = as_json(*shlex.split(warning.partition("--findings: ")[2])[1:])
    assert found["together"] == {"AS": {"AS": 3, "MR": 2}, "MR": {"AS": 2, "MR": 2}}
    assert not list_like(["S3/S4", "normal", "mitral regurgitation", "mitral stenosis"])


def test_folders_can_be_lists_too(simulated, tmp_path):
    for name, recording in zip(("AS", "MR+AS", "healthy"), simulated.recordings, strict=False):
        (tmp_path / name).mkdir()
        shutil.copy(recording.path, tmp_path / name)
    labels = [r.label for r in load_dataset(tmp_path, findings="label").recordings]
    assert labels == ["AS", "AS + MR", "no finding"]


def test_the_suggested_findings_leave_out_a_column_for_normal(simulated, tmp_path):
    marks = ("1,1,0", "0,0,1", "1,0,0")
    rows = [f"{r.path},{cells}" for r, cells in zip(simulated.recordings, marks, strict=False)]
    (tmp_path / "m.csv").write_text("\n".join(["path,AS,MR,N", *rows]))
    with pytest.raises(InputError, match=r"--findings[ =]AS,MR(?!,)"):
        load_dataset(tmp_path / "m.csv")


def test_a_missing_column_is_named(valves):
    with pytest.raises(InputError, match="no column 'TR' for --findings"):
        load_dataset(valves, findings=["AS", "TR"])


def test_a_rare_finding_is_named_and_the_rest_are_balanced_in_every_split(valves):
    dataset = load_dataset(valves, findings=ALL, unit="patient")
    assert dataset.too_rare == ("MS",) and "Too rare to score: MS" in dataset.warnings[0]
    assert summarise(dataset)["findings"]["AR"]["not_examined"] == 6
    for seed in range(5):
        splits = make_splits(dataset, seed=seed, test_fraction=0.25, n_folds=3)
        parts = [[dataset.recordings[i] for i in part] for part in (splits.test, *splits.folds)]
        assert sum(len({r.patient for r in part}) for part in parts) == 48
        for name in ("AS", "AR", "MR"):
            counts = [sum(r.findings.get(name, 0) for r in part) / 2 for part in parts]
            assert np.ptp(counts) <= 3 and min(counts) > 0, (name, counts)
