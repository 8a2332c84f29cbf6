import shutil

import numpy as np
import pytest

from pcgsearch.data.fingerprint import fingerprint
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation import clips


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


@pytest.mark.parametrize(
    ("labelled", "unlabelled"), [("P1", "1"), ("1", "P1"), ("Pat1", "p-01"), ("11-2", "112")]
)
def test_an_id_in_another_spelling_joins_its_patient(lay_out, labelled, unlabelled):
    table = f"path,label,patient\na.wav,x,{labelled}\nb.wav,y,2\nc.wav,,{unlabelled}"
    folder = lay_out(["a.wav", "b.wav", "c.wav"], {"list.csv": table})
    assert [r.group for r in load_dataset(folder, skip_bad=True).unlabelled] == ["a.wav"]


def test_an_unlabelled_id_neither_joins_nor_parts_labelled_patients(lay_out):
    rows = ["a,x,P1", "b,x,1", "c,y,11-2", "d,y,1-12", "e,,C1", "f,,112"]
    table = "\n".join(["path,label,patient", *rows])
    folder = lay_out([f"{name}.wav" for name in "abcdef"], {"list.csv": table})
    dataset = load_dataset(folder, skip_bad=True)
    assert [r.group for r in dataset.recordings] == ["a.wav", "a.wav", "c.wav", "d.wav"]
    assert groups(dataset) == {"e.wav": ("e.wav", "C1")}  # f could be c or d


SITES = [f"{site}/{label}/1.wav" for site in ("site_a", "site_b") for label in ("normal", "murmur")]


@pytest.mark.parametrize("options", [{}, {"folder_levels": "source/class"}])
@pytest.mark.parametrize("place", ["unlabelled/site_a", "site_a/unlabelled", "unlabelled/site_a/x"])
def test_a_sources_folder_counts_at_any_level(lay_out, place, options):
    dataset = load_dataset(lay_out([*SITES, f"{place}/1.wav"]), **options)
    assert dataset.classes == ("murmur", "normal")
    assert [r.source for r in dataset.unlabelled] == ["site_a"]


def test_a_source_is_spelled_as_the_labelled_rows_spell_it(lay_out):
    table = "path,label,source\na,x,Site A\nb,y,Site B\nc,,site a\nd,,Site C"
    folder = lay_out([f"{name}.wav" for name in "abcd"], {"list.csv": table})
    assert [r.source for r in load_dataset(folder, skip_bad=True).unlabelled] == [
        "Site A",
        "Site C",
    ]


@pytest.fixture
def heard(monkeypatch):
    """Counts the unlabelled clips of a fit on `training`, where `development` is not tested."""
    monkeypatch.setattr(clips, "SIMULATED", 1)
    monkeypatch.setattr(clips, "ALTERED", 1)

    def count(dataset, development, training):
        made, labels = clips.Clips.make(dataset, np.array(development), 0), dataset.recordings
        groups, sources = (
            np.array([getattr(r, f) or "" for r in labels]) for f in ("group", "source")
        )
        allowed = made.allowed(groups, sources, np.array(training))
        return np.sum(allowed & (made.worth == clips.REAL_WORTH))

    return count


@pytest.mark.slow
def test_a_fit_without_a_source_hears_nothing_of_it(record, tmp_path, heard):
    record(*SITES, "unlabelled/site_a/x.wav")
    dataset, site_a, site_b = load_dataset(tmp_path), [0, 1], [2, 3]
    assert heard(dataset, site_a + site_b, site_a) == 1
    assert heard(dataset, site_a + site_b, site_b) == 0
    assert heard(dataset, site_b, site_b) == 0  # the whole source is in the test part


@pytest.mark.slow
def test_a_fit_without_a_patient_hears_nothing_under_their_other_id(record, tmp_path, heard):
    record("x/P1_a.wav", "y/P2_a.wav", "unlabelled/1_b.wav")
    dataset = load_dataset(tmp_path, patient_pattern="^([^_]+)_")
    assert [heard(dataset, [0, 1], [0]), heard(dataset, [0, 1], [1])] == [1, 0]
    assert heard(dataset, [1], [1]) == 0
