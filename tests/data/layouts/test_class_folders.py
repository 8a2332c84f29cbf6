import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError


def files(*folders):
    return [f"{folder}/{number}.wav" for number, folder in enumerate(folders)]


def said(dataset):
    return "\n".join(dataset.warnings)


@pytest.mark.parametrize(
    "classes",
    [
        "0 1", "S3 S4", "grade1 grade2", "class_0 class_1", "Present Absent Unknown", "A B",
        "aortic mitral", "normal_data murmur_data", "hospital_normal hospital_murmur", "none soft",
        "clean noisy", "stress_test rest", "Atraining_normal Atraining_murmur", "cases controls",
        "no_murmur unclear", "labelled_normal labelled_murmur", "stable unstable", "onset late",
    ],
)  # fmt: skip
def test_these_folders_are_classes(lay_out, classes):
    assert set(load_dataset(lay_out(files(*classes.split()))).classes) == set(classes.split())


@pytest.mark.parametrize(
    "folders",
    [
        "fold1|fold2", "Fold 1|Fold 2", "fold_0|fold_1", "cv1|cv2", "train|test", "TrainSet|ValSet",
        "train_data|test_data", "training-a|training-b", "set_a|set_b", "part0|part1",
        "Site A|Site B", "north_hospital|south_hospital", "batch-01|batch-02", "p01|p02",
        "patient_1|patient_2", "2021-03-04|2021-03-05", "raw|processed", "Littmann|iPhone",
        "train-clean-100|train-other-500|dev-clean", "train_mini|test_mini", "fold_m|fold_n",
        "fold_one|fold_two", "entrenamiento|prueba", "训练集|测试集", "Actor_01|Actor_02",
        "16kHz|44.1kHz",
    ],
)  # fmt: skip
def test_these_folders_are_classes_only_if_the_user_insists(lay_out, offered, folders):
    message, (insisted,) = offered(lay_out(files(*folders.split("|"))))
    assert "not classes" in message
    assert set(insisted["classes"]) == set(folders.split("|"))


@pytest.mark.parametrize(
    "name",
    [
        "unlabeled", "Unlabelled_test", "no_label", "No Labels", "not-labeled", "unsorted",
        "to_predict", "unlabel", "UnLabled", "unlabbeled", "not yet annotated", "label-free",
        "sin_etiqueta", "non étiqueté", "ungelabelt", "sem rótulo", "未标注", "без меток",
        "ラベルなし", "etiketsiz", "sin clasificar", "to be labelled",
    ],
)  # fmt: skip
def test_recordings_without_a_label_are_left_out_by_name(lay_out, name):
    dataset = load_dataset(lay_out(files("x", "y", name)))
    assert dataset.classes == ("x", "y")
    assert f"{name}/2.wav" in said(dataset) and dataset.unused == (f"{name}/2.wav",)
    assert [r.name for r in dataset.unlabelled] == [f"{name}/2.wav"]


@pytest.mark.parametrize(
    ("tops", "sources"),
    [
        (("training-a", "training-b"), True),
        (("boston", "porto"), True),
        (("murmur_dataset", "pascal"), True),
        (("train/Site 1", "test/Site 2"), True),
        (("fold1", "fold2"), False),
        (("train/audio", "test/audio"), False),
    ],
)
def test_the_classes_are_found_below_other_folders(lay_out, tops, sources):
    dataset = load_dataset(lay_out(files(*(f"{t}/{c}" for t in tops for c in ("normal", "hcm")))))
    assert all(r.label == r.path.parent.name for r in dataset.recordings)
    assert all(r.source == (r.path.parts[-3] if sources else None) for r in dataset.recordings)
    assert len(dataset.recordings) == 4


@pytest.mark.parametrize("inner", [("train", "test"), ("ward", "home"), ("AV", "MV")])
def test_folders_inside_the_classes_change_nothing(lay_out, inner):
    dataset = load_dataset(lay_out(files(*(f"{c}/{i}" for c in ("normal", "hcm") for i in inner))))
    assert dataset.classes == ("hcm", "normal")


@pytest.mark.parametrize("classes", [("normal", "_Unknown"), ("normal", "None"), ("AV", "MV")])
def test_a_name_that_is_a_class_in_some_sets_only_is_questioned(lay_out, classes):
    dataset = load_dataset(lay_out(files(*classes)))
    assert set(dataset.classes) == set(classes) and classes[1] in dataset.warnings[-1]


def test_either_of_two_levels_could_be_the_class(lay_out, offered):
    _, (upper, lower) = offered(lay_out(files("a/x", "a/y", "b/x", "b/y")))
    assert (list(upper["classes"]), upper["sources"]) == (["a", "b"], {})
    assert (list(lower["classes"]), list(lower["sources"])) == (["x", "y"], ["a", "b"])


def test_a_test_folder_beside_the_classes(lay_out, offered):
    _, (skipped, insisted) = offered(lay_out(files("x", "y", "test")))
    assert (list(skipped["classes"]), skipped["unused"]) == (["x", "y"], ["test/2.wav"])
    assert list(insisted["classes"]) == ["test", "x", "y"]


def test_a_split_in_the_folders_names_is_not_part_of_the_class(lay_out):
    dataset = load_dataset(lay_out(files("train_x", "train_y", "test_x")), test_split="test")
    assert [(r.label, r.held_out) for r in dataset.recordings] == [
        ("x", True), ("x", False), ("y", False),
    ]  # fmt: skip


def test_patients_folders_inside_the_classes_are_offered(lay_out):
    folder = lay_out(files("x/p01", "x/p01", "y/p02"))
    assert "--folder-levels class/patient" in said(load_dataset(folder))
    dataset = load_dataset(folder, folder_levels="class/patient")
    assert [r.patient for r in dataset.recordings] == ["p01", "p01", "p02"]
    with pytest.raises(InputError, match="--folder-levels cannot be"):
        load_dataset(folder, folder_levels="source/label")


def test_an_edge_impulse_export_without_its_list(lay_out):
    names = ["training/x.1a.wav", "training/x.2b.s1.wav", "training/y.3c.wav", "testing/y.4d.wav"]
    dataset = load_dataset(lay_out(names))
    assert [r.label for r in dataset.recordings] == ["y", "x", "x", "y"]


def test_audio_is_told_by_content_and_what_cannot_be_read_is_named(lay_out):
    others = {"y/2.mat": "MATLAB", "y/3.raw": "", "more.zip": "", "x/notes.md": "", "LICENSE": "A"}
    dataset = load_dataset(lay_out(["x/0", "y/1.take"], others))
    assert [r.name for r in dataset.recordings] == ["x/0", "y/1.take"]
    assert set(dataset.unused) == {"y/2.mat", "y/3.raw", "more.zip"}
    assert all(name in said(dataset) for name in (*dataset.unused, "audiowrite"))


def test_only_matlab_files(lay_out):
    with pytest.raises(InputError, match=r"x/1\.mat.*audiowrite"):
        load_dataset(lay_out([], {"x/1.mat": "MATLAB"}))


def test_git_lfs_pointers_are_named_as_such(lay_out):
    pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n"
    with pytest.raises(InputError, match=r"y/1\.wav.*git lfs pull"):
        load_dataset(lay_out(["x/0.wav"], {"y/1.wav": pointer}))
    with pytest.raises(InputError, match=r"list\.csv.*git lfs pull"):
        load_dataset(lay_out([], {"list.csv": pointer}))


@pytest.mark.parametrize(
    ("other", "warned"), [("AS - Copy", True), ("AS (1)", True), ("A_S", True), ("AS-", False)]
)
def test_two_folders_that_may_be_one_class_are_questioned(lay_out, other, warned):
    assert ("separate classes" in said(load_dataset(lay_out(files("AS", other))))) == warned
