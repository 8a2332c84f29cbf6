"""Tables of labels in the forms in which data sets are published."""

import json

import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

LABELS = ["x", "y", "x", "y"]
SPLITS = ["train", "train", "train", "test"]


def each(form, numbers=range(4)):
    return [
        form.format(n=n + 1, label=LABELS[n], split=SPLITS[n], x=1 - n % 2, y=n % 2)
        for n in numbers
    ]


def rows(header, form, numbers=range(4)):
    return "\n".join(filter(None, [header, *each(form, numbers)]))


def edge_impulse(form, numbers=range(4)):
    files = [
        {
            "path": path,
            "category": SPLITS[n] + "ing",
            "label": {"type": "label", "label": LABELS[n]},
        }
        for n, path in zip(numbers, each(form, numbers), strict=True)
    ]
    return json.dumps({"version": 1, "files": files}, indent=1)


FORMS = {
    "JSON Lines": (
        "part{y}/r{n}.wav",
        {"metadata.jsonl": rows("", '{{"file_name": "part{y}/r{n}.wav", "label": "{label}"}}')},
    ),
    "JSON, by class": ("a/r{n}.wav", {"l.json": '{"x": ["r1", "r3"], "y": ["r2", "r4"]}'}),
    "a table in each split": (
        "data/{split}/audio/r{n}.wav",
        {
            "data/train/metadata.csv": rows("file_name,label", "audio/r{n}.wav,{label}", [0, 1, 2]),
            "data/test/metadata.csv": rows("file_name,label", "audio/r{n}.wav,{label}", [3]),
        },
    ),
    "a table for each split": (
        "audio/r{n}.wav",
        {
            "train.csv": rows("file,label", "r{n},{label}", [0, 1, 2]),
            "test.csv": rows("file,label", "r{n},{label}", [3]),
        },
    ),
    "Edge Impulse": (
        "{split}ing/r{n}.wav",
        {
            "info.labels": edge_impulse("{split}ing/r{n}.wav"),
            "training/info.labels": edge_impulse("r{n}.wav", [0, 1, 2]),
            "testing/info.labels": edge_impulse("r{n}.wav", [3]),
        },
    ),
    "beside the audio": ("audio/r{n}.wav", {"meta/l.csv": rows("file,label", "r{n}.wav,{label}")}),
    "paths from the top": (
        "audio/r{n}.wav",
        {"meta/l.csv": rows("path,label", "audio/r{n}.wav,{label}")},
    ),
    "folds, and numbers for the classes": (
        "audio/fold{y}/r{n}.wav",
        {"meta/l.csv": rows("slice,fold,target,category", "r{n}.wav,{y},{y},{label}")},
    ),
    "a table for each fold": (
        "a/r{n}.wav",
        {f"fold{k}.csv": rows("file,label", "r{n},{label}", [k, k + 2]) for k in (0, 1)},
    ),
    "paths from a Kaggle notebook": (
        "audio/r{n}.wav",
        {"l.csv": rows("path,label", "../input/hearts/audio/r{n}.wav,{label}")},
    ),
    "no extension": ("x{split}/r{n}.wav", {"utt2label": rows("", "r{n} {label}")}),
    "names under another heading": ("a/r{n}.wav", {"l.csv": rows("id,class", "r{n},{label}")}),
}
PATIENT_FORMS = {
    "no header": ("a/10{n}_1b1_2.wav", {"diagnosis.csv": rows("", "10{n},{label}")}),
    "no header, as text": ("a/10{n}_1.wav", {"diagnosis.txt": rows("", "10{n}\t{label}")}),
    "no header, below a title, and a label that could be one": (
        "a/10{n}_1.wav",
        {"l.csv": "sep=;\nWard 3\n" + rows("", "10{n};{label};") + "\n# end"},
    ),
    "inside the name": ("MD_00{n}_1.wav", {"l.csv": rows("Subject,Diagnosis", "{n},{label}")}),
    "a folder each": ("Q-{n}/apex.wav", {"l.csv": rows("patient_id,label", "Q-{n},{label}")}),
    "through a second table": (
        "a/r{n}.wav",
        {
            "patients.csv": rows("patient,diagnosis", "k{n}k,{label}"),
            "recordings.csv": rows("file,patient", "r{n}.wav,k{n}k"),
        },
    ),
}


@pytest.mark.parametrize("form", FORMS | PATIENT_FORMS)
def test_every_recording_gets_its_label(lay_out, form):
    path, tables = (FORMS | PATIENT_FORMS)[form]
    folder = lay_out(each(path), tables)
    dataset = load_dataset(folder)
    expected = {folder / name: label for name, label in zip(each(path), LABELS, strict=True)}
    assert {r.path: r.label for r in dataset.recordings} == expected
    assert len({r.patient for r in dataset.recordings} - {None}) == 4 * (form in PATIENT_FORMS)
    assert dataset.unused == ()
    assert ("recordings.csv" in dataset.warnings[-1]) == ("recordings.csv" in tables)


def test_a_table_named_as_data_finds_the_audio_beside_its_folder(lay_out):
    path, tables = FORMS["beside the audio"]
    dataset = load_dataset(lay_out([*each(path), "audio/r9.wav"], tables) / "meta/l.csv")
    assert [r.label for r in dataset.recordings] == LABELS
    assert "without a label: r9.wav" in dataset.warnings[-1]


def test_an_example_of_a_submission_is_not_a_manifest(lay_out):
    tables = {
        "train.csv": rows("fname,label", "r{n}.wav,{label}", [0, 1, 2]),
        "sample_submission.csv": "fname,label\nr4.wav,x",
    }
    dataset = load_dataset(lay_out(each("{split}/r{n}.wav"), tables))
    assert dataset.unused == ("sample_submission.csv", "test/r4.wav")


@pytest.mark.parametrize(
    "other",
    [
        "patient_id,subject_id\n1,2",
        "patient,murmur,outcome\n1,a,b",
        "patient,label\n1,a\n1,b\n2,a",
    ],
)
def test_a_fault_in_another_table_does_not_hide_the_manifest(lay_out, other):
    tables = {"list.csv": rows("path,label", "{n}_a.wav,{label}"), "patients.csv": other}
    dataset = load_dataset(lay_out(each("{n}_a.wav"), tables))
    assert ([r.label for r in dataset.recordings], dataset.unused) == (LABELS, ("patients.csv",))


def test_a_missing_file_is_not_taken_from_the_other_split(lay_out):
    table = "file_name,label\n1.wav,x\n2.wav,y"
    tables = {"train/metadata.csv": table, "test/metadata.csv": table}
    with pytest.raises(InputError, match=r"2\.wav: no such file"):
        load_dataset(lay_out(["train/1.wav", "train/2.wav", "test/1.wav"], tables))


@pytest.mark.parametrize("name", ["AS", "murmur"])
def test_one_hot_columns_give_the_class(lay_out, name):
    table = f"file,smoker,N,{name},MR\nr1,1,1,0,0\nr2,1,0,1,0\nr3,0,0,0,1"
    folder = lay_out(["r1.wav", "r2.wav", "r3.wav"], {"l.csv": table})
    assert [r.label for r in load_dataset(folder).recordings] == ["N", name, "MR"]
    assert [r.label for r in load_dataset(folder, label_column=name).recordings] == ["0", "1", "0"]


def test_columns_that_are_not_one_hot_are_each_offered(lay_out, offered):
    tables = {
        "about.csv": "patient_id,Age\np1,40",
        "train.csv": "patient_id,AS,AR,recording_1\np1,1,1,r1\np2,1,0,r2\np3,0,0,r3",
    }
    folder = lay_out(["a/r1.wav", "a/r2.wav", "a/r3.wav"], tables)
    message, summaries = offered(folder)
    assert "about.csv" not in message
    classes = [summary["classes"] for summary in summaries]
    assert classes[:2] == [{"AS": 2, "AR": 1}, {"abnormal": 2, "normal": 1}]
    assert classes[2:] == [{"0": 1, "1": 2}, {"0": 2, "1": 1}]
    assert [r.label for r in load_dataset(folder, label_column="AR").recordings] == ["1", "0", "0"]


@pytest.mark.parametrize(
    ("tables", "count"),
    [
        ({"l.csv": rows("", "r{n}.wav,{label}")}, 1),
        ({"l.csv": rows("file,murmur,outcome", "r{n},{label},{split}x")}, 2),
        ({"a.csv": rows("file,label", "r{n},{label}"), "b.csv": rows("file,label", "r{n},{n}")}, 2),
        ({"l.csv": rows("patient,label", "00{n},{label}")}, 1),
        ({"l.csv": rows("file,-Befund", "r{n},{label}") + "\nr9,x"}, 1),
    ],
)
def test_a_choice_is_offered_as_commands_that_work(lay_out, offered, tables, count):
    _, summaries = offered(lay_out(each("r{n}.wav"), tables))
    assert len(summaries) == count and summaries[0]["classes"] == {"x": 2, "y": 2}


def test_patients_and_recordings_that_lack_each_other_are_named(lay_out):
    names = ["1_2.wav", "1_3.wav", "2_1.wav", "3_1.wav", "4_1.wav", "9_1.wav"]
    dataset = load_dataset(
        lay_out(names, {"l.csv": rows("patient,label", "{n},{label}") + "\n5,x"})
    )
    assert [(r.patient, r.label) for r in dataset.recordings] == [
        ("1", "x"), ("1", "x"), ("2", "y"), ("3", "x"), ("4", "y"),
    ]  # fmt: skip
    assert "1 patient: 5." in dataset.warnings[-2] and "9_1.wav" in dataset.warnings[-1]


def test_ids_that_fit_two_parts_of_the_names_are_not_guessed(lay_out):
    folder = lay_out(["1_2.wav", "2_1.wav"], {"l.csv": "patient,label\n1,x\n2,y"})
    with pytest.raises(InputError, match="--patient-pattern"):
        load_dataset(folder)
    assert [r.label for r in load_dataset(folder, patient_pattern=r"_(\d)").recordings] == [
        "y",
        "x",
    ]


@pytest.mark.parametrize("name", ["a/p{}_{}.wav", "patient_{}/{}.wav"])
def test_the_number_of_a_take_does_not_pass_for_the_id(lay_out, offered, name):
    names = [name.format(patient, take) for patient in (1, 2, 3, 4) for take in (1, 2, 3)]
    _, summaries = offered(lay_out(names, {"l.csv": rows("id,diagnosis", "{n},{label}")}))
    assert [summary["classes"] for summary in summaries] == [{"x": 6, "y": 6}]


@pytest.mark.parametrize(
    ("path", "tables"),
    [
        ("train/{label}/r{n}.wav", {}),
        ("train/r{n}.wav", {"train.csv": rows("id,label", "r{n},{label}")}),
    ],
)
def test_a_submission_does_not_displace_the_real_labels(lay_out, path, tables):
    submission = {"sample_submission.csv": "fname,label\nr8.wav,x\nr9.wav,y"}
    folder = lay_out([*each(path), "test/r8.wav", "test/r9.wav"], tables | submission)
    found = {r.path.stem: r.label for r in load_dataset(folder).recordings}
    assert found == dict(zip(each("r{n}"), LABELS, strict=True))


def test_a_name_in_both_splits_means_the_file_in_the_tables_own(lay_out):
    tables = {"train.csv": "file,label\n1.wav,x\n2.wav,y", "test.csv": "file,label\n1.wav,y"}
    dataset = load_dataset(lay_out(["train/1.wav", "train/2.wav", "test_audio/1.wav"], tables))
    assert {r.name: r.label for r in dataset.recordings} == {
        "train/1.wav": "x", "train/2.wav": "y", "test_audio/1.wav": "y",
    }  # fmt: skip


def test_one_hot_lists_keep_their_order(lay_out):
    table = rows("", '{{"file_name": "r{n}.wav", "label": [{x}, {y}]}}')
    dataset = load_dataset(lay_out(each("r{n}.wav"), {"metadata.jsonl": table}))
    assert [r.label for r in dataset.recordings] == ["1+0", "0+1", "1+0", "0+1"]


def test_labels_in_a_format_that_is_not_read_keep_folders_from_being_classes(lay_out):
    folder = lay_out(each("x{split}/r{n}.wav"), {"labels.yaml": rows("", "r{n}.wav: {label}")})
    with pytest.raises(InputError, match=r"labels\.yaml"):
        load_dataset(folder)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("file,label\nr1,x\nr2,y\nr3,?", "'?' is read as a class"),
        ("file,label\nr1,0\nr2,1\nr3,-1", "'-1' is read as a class"),
        ("file,label\nr1,x\nr2,y\nr3,x", "y/r3.wav is x"),
        ("file,status,heard\nr1,done,normal\nr2,open,AS\nr3,done,AS", "'heard' holds findings"),
        ("file,start_s,label\nr1,0,x\nr2,1,y\nr3,2,y", "'start_s' is not used"),
    ],
)
def test_doubtful_labels_are_questioned(lay_out, table, warning):
    dataset = load_dataset(lay_out(["x/r1.wav", "y/r2.wav", "y/r3.wav"], {"l.csv": table}))
    assert any(warning in text for text in dataset.warnings)
