import shutil

from pcgsearch.data.fingerprint import fingerprint
from pcgsearch.data.loading import load_dataset


def groups(dataset):
    return {r.name: (r.group, r.patient) for r in dataset.unlabelled}


def test_each_joins_the_group_of_its_patient_or_copy_and_changes_no_other(lay_out):
    loose = ["p1_b", "p1_bridge", "p8_a", "p8_b", "p9_a", "p9_copy", "anon"]
    labelled = ["x/p1_a.wav", "y/p2_a.wav", "y/p4_a.wav"]
    folder = lay_out([*labelled, *(f"unlabelled/{name}.wav" for name in loose)])
    shutil.copy(folder / "y/p2_a.wav", folder / "unlabelled/p9_copy.wav")
    shutil.copy(folder / "y/p4_a.wav", folder / "unlabelled/p1_bridge.wav")
    (folder / "unlabelled/p3_broken.wav").write_text("not audio")
    dataset = load_dataset(folder, patient_pattern=r"^(p\d)_")
    assert groups(dataset) == {
        "unlabelled/anon.wav": ("unlabelled/anon.wav", None),
        "unlabelled/p1_b.wav": ("x/p1_a.wav", "p1"),
        "unlabelled/p8_a.wav": ("unlabelled/p8_a.wav", "p8"),
        "unlabelled/p8_b.wav": ("unlabelled/p8_a.wav", "p8"),
        "unlabelled/p9_a.wav": ("y/p2_a.wav", "p9"),
    }
    assert {r.label for r in dataset.unlabelled} == {""} and dataset.classes == ("x", "y")
    shutil.rmtree(folder / "unlabelled")
    assert fingerprint(load_dataset(folder, patient_pattern=r"^(p\d)_")) == fingerprint(dataset)


def test_a_patients_folder_counts_at_any_level(lay_out):
    folder = lay_out(["p01/x/a.wav", "p02/y/a.wav", "unlabelled/p02/a.wav"])
    assert groups(load_dataset(folder)) == {"unlabelled/p02/a.wav": ("p02/y/a.wav", "p02")}


def test_a_test_folder_is_not_among_them(lay_out):
    folder = lay_out(["train/x/a.wav", "train/y/a.wav", "train/unlabelled/a.wav", "test/a.wav"])
    assert list(groups(load_dataset(folder))) == ["train/unlabelled/a.wav"]


def test_a_manifest_gives_only_its_own_rows_outside_the_test_split(lay_out):
    table = (
        "path,label,patient,split\na.wav,x,1,train\nb.wav,y,2,train\nc.wav,,01,train\nd.wav,,3,test"
    )
    folder = lay_out([f"{name}.wav" for name in "abcde"], {"list.csv": table})
    assert groups(load_dataset(folder, skip_bad=True)) == {"c.wav": ("a.wav", "1")}


def test_circor_links_a_second_id(lay_out):
    table = (
        "Patient ID,Locations,Murmur,Additional ID\n1,AV,Absent,3\n2,AV,Present,nan\n3,AV,nan,nan"
    )
    folder = lay_out([f"training_data/{n}_AV.wav" for n in "123"], {"training_data.csv": table})
    assert groups(load_dataset(folder)) == {
        "training_data/3_AV.wav": ("training_data/1_AV.wav", "3")
    }
