import shutil

import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.data.splits import make_splits
from pcgsearch.runtime.errors import InputError


def with_column(lay_out, name="split", values=("train", "test"), patient="p{}".format):
    rows = [f"{n}.wav,{n % 2},{patient(n)},{values[n >= 8]}" for n in range(10)]
    table = "\n".join([f"path,label,patient,{name}", *rows])
    return lay_out([f"{n}.wav" for n in range(10)], {"list.csv": table})


def names_in_test_part(dataset, seed=0):
    splits = make_splits(dataset, seed=seed, n_folds=2)
    assert sorted([*splits.test, *sum(splits.folds, ())]) == list(range(len(dataset.recordings)))
    return [dataset.recordings[index].path.name for index in splits.test]


@pytest.mark.parametrize(
    ("name", "values", "test"),
    [
        ("split", ("train", "test"), "test"),
        ("Dataset", ("Training", "Validation"), "Validation"),
        ("fold", ("0", "1"), "1"),
        ("is_test", ("0", "1"), "test"),
        ("is_train", ("True", "False"), "test"),
    ],
)
def test_a_split_column_is_announced_and_can_be_kept(lay_out, name, values, test):
    folder = with_column(lay_out, name, values)
    assert f"--test-split {test}." in load_dataset(folder).warnings[-1]
    dataset = load_dataset(folder, test_split=test)
    assert all(names_in_test_part(dataset, seed) == ["8.wav", "9.wav"] for seed in range(5))


def test_a_split_typed_in_several_ways_is_one(lay_out):
    table = with_column(lay_out) / "list.csv"
    table.write_text(table.read_text().replace("p9,test", "p9,\uff34EST."))
    assert names_in_test_part(load_dataset(table, split_column="split")) == ["8.wav", "9.wav"]


def test_a_split_column_of_any_name(lay_out):
    folder = with_column(lay_out, "Teil", ("lernen", "prüfen"))
    with pytest.raises(InputError, match=r"lernen, prüfen.*--test-split"):
        load_dataset(folder, split_column="Teil")
    with pytest.raises(InputError, match="no labelled recordings in a split"):
        load_dataset(folder, test_split="prüfen")
    dataset = load_dataset(folder, split_column="Teil", test_split="prüfen")
    assert names_in_test_part(dataset) == ["8.wav", "9.wav"]


def test_a_patient_on_both_sides_is_named_and_not_trained_on(lay_out):
    folder = with_column(lay_out, patient=lambda n: f"p{n % 9}")
    assert "both sides of your split: patient p0" in load_dataset(folder).warnings[-1]
    dataset = load_dataset(folder, split_column="split")
    assert names_in_test_part(dataset) == ["8.wav", "9.wav"]
    assert dataset.unused == ("0.wav",) and len(dataset.recordings) == 9
    assert "patient p0" in dataset.warnings[-1] and "0.wav" in dataset.warnings[-1]


@pytest.mark.parametrize("form", ["{split}/{label}", "{label}/{split}"])
def test_split_folders_are_kept_and_a_copy_across_them_is_left_out(lay_out, form):
    names = [
        form.format(split="test" if n >= 6 else "train", label="xy"[n % 2]) + f"/{n}.wav"
        for n in range(8)
    ]
    folder = lay_out(names)
    shutil.copy(folder / names[6], folder / names[0])
    assert "--test-split test" in load_dataset(folder).warnings[-1]
    dataset = load_dataset(folder, test_split="test")
    assert (names_in_test_part(dataset), dataset.unused) == (["6.wav", "7.wav"], (names[0],))


def test_a_class_that_the_test_split_lacks(lay_out):
    folder = lay_out([*(f"train/{'xy'[n % 2]}/{n}.wav" for n in range(6)), "test/x/6.wav"])
    with pytest.raises(InputError, match="'y' has 0 groups in your test split"):
        names_in_test_part(load_dataset(folder, test_split="test"))
