import os
from pathlib import Path

import pytest

from pcgsearch.data.loading import load_dataset

# Record, original name, label, subject id, raw record.
RECORDS = [
    ("a0001", "C4S1", 1, "", ""),
    ("a0002", "C4S12", -1, "", ""),
    ("a0003", "C41S1", -1, "", ""),
    ("b0001", "S9f1", 1, 9, ""),
    ("b0002", "S9f2", 1, 9, ""),
    ("c0001", "id9", 1, "", ""),
    ("e00001", "e1", -1, "", 9),
    ("e00002", "e2", -1, "", 9),
    ("e00003", "9", 1, "", 9),
]
APPENDIX = (
    "Challenge record name,Original record name,Class (-1=normal 1=abnormal),Subject ID,"
    "# Raw record\n" + "\n".join(",".join(map(str, record)) for record in RECORDS)
)


def physionet(lay_out, extra, prefix=""):
    labels = {record[0]: record[2] for record in RECORDS} | {"e00004": 1}
    tables = {}
    for name, label in labels.items():
        folder = f"{prefix}training-{name[0]}"
        for table in ("REFERENCE.csv", "REFERENCE-SQI.csv"):
            tables[f"{folder}/{table}"] = tables.get(f"{folder}/{table}", "") + f"{name},{label}\n"
        comment = "Abnormal" if label == 1 else "Normal"
        tables[f"{folder}/{name}.hea"] = f"{name} 2\n{name}.wav 16\n{name}.dat 16\n# {comment}\n"
        tables[f"{folder}/{name}.dat"] = ""
    return lay_out([f"{prefix}training-{n[0]}/{n}.wav" for n in labels], tables | extra)


def groups(dataset):
    members = {}
    for recording in dataset.recordings:
        members.setdefault(recording.group, []).append(recording.path.stem)
    return [" ".join(names) for names in members.values()]


@pytest.mark.parametrize(
    "name", ["annotations/Online Appendix_training set.csv", "Online_Appendix_training_set.csv"]
)
def test_records_are_grouped_by_subject_and_withdrawn_ones_left_out(lay_out, name):
    folder = physionet(lay_out, {name: APPENDIX, "annotations/a0001_StateAns.mat": ""}, "training/")
    for location in (folder, folder / "training"):
        dataset = load_dataset(location)
        assert groups(dataset) == [
            "a0001 a0002", "a0003", "b0001 b0002", "c0001", "e00001 e00002", "e00003",
        ]  # fmt: skip
        assert [Path(name).name for name in dataset.unused] == ["e00004.wav"]
        assert "1 record that the organisers withdrew" in dataset.warnings[-1]
    for location in ("training-e", "training-e/REFERENCE.csv"):
        assert groups(load_dataset(folder / "training" / location)) == ["e00001 e00002", "e00003"]


def test_without_the_appendix_the_warning_says_what_to_add_and_where(lay_out):
    folder = physionet(lay_out, {})
    for location in (folder, folder / "training-a"):
        (warning,) = (text for text in load_dataset(location).warnings if "leak" in text)
        assert "Online Appendix_training set.csv" in warning
        assert str(folder / "annotations") in warning


@pytest.mark.parametrize("missing", ["training-a", "*"])
def test_headers_stand_in_for_a_missing_reference(lay_out, missing):
    folder = physionet(lay_out, {})
    expected = load_dataset(folder).recordings
    for table in folder.glob(f"{missing}/REFERENCE*"):
        table.unlink()
    assert load_dataset(folder).recordings == expected


def test_what_lies_beside_the_set_is_named(lay_out):
    physionet(lay_out, {"my_labels.csv": "file,label\na0001,x"})
    dataset = load_dataset(lay_out(["extra/z.wav", "training-a/a0009.wav"]))
    assert set(dataset.unused) == {"my_labels.csv", "extra/z.wav", "training-a/a0009.wav"}
    assert all(name in "\n".join(dataset.warnings) for name in dataset.unused)


@pytest.mark.slow
@pytest.mark.skipif("PCGSEARCH_DATA" not in os.environ, reason="needs the real recordings")
def test_the_real_pieces_of_one_subject_share_a_group():
    folder = Path(os.environ["PCGSEARCH_DATA"], "physionet2016")
    if not (folder / "annotations").is_dir():
        pytest.skip("needs the organisers' appendix")
    recordings = load_dataset(folder / "training-b").recordings
    assert all(recording.patient for recording in recordings)
    assert len({recording.group for recording in recordings}) <= 106 < len(recordings)
