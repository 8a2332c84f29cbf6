import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError


def labels(dataset):
    return {recording.name: recording.label for recording in dataset.recordings}


def test_a_wrapped_folder_per_class_with_litter(tmp_path, record):
    names = {"AS_New_3주기/a b.WAV": "AS_New_3주기", "N/ward/1/c.wav": "N"}
    record(*(f"download/set/{name}" for name in [*names, "loose.wav", "unlabelled/u.wav"]))
    for litter in ("download/set/N/._c.wav", "download/set/.DS_Store", "__MACOSX/N/c.wav"):
        (tmp_path / litter).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / litter).write_bytes(b"litter")
    (tmp_path / "download/set/N/loop").symlink_to(tmp_path / "download/set/N")
    dataset = load_dataset(tmp_path)
    assert labels(dataset) == names
    assert "loose.wav, unlabelled/u.wav" in dataset.warnings[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_folder_named_in_a_legacy_code_page(tmp_path, record):
    record(os.fsdecode("N_주/a.wav".encode("cp949")), "AS/b.wav")
    assert load_dataset(tmp_path).classes == ("AS", r"N_\xc1\xd6")


def test_train_and_test_folders_are_not_classes(tmp_path, record):
    record("train/x/a.wav", "train/y/b.wav", "test/x/a.wav")
    assert load_dataset(tmp_path).classes == ("x", "y")


def test_a_folder_is_read_through_its_manifest(tmp_path, record):
    record("p1/a.wav", "p2/b.wav")
    (tmp_path / "labels.csv").write_text("file,class\na,x\nb,y\n")
    (tmp_path / "ages.csv").write_text("patient,age\np1,3\n")
    assert load_dataset(tmp_path).classes == ("x", "y")


def test_one_class_is_enough_to_evaluate(tmp_path, record):
    record("normal/a.wav")
    assert load_dataset(tmp_path, for_training=False).classes == ("normal",)
    with pytest.raises(InputError, match="only one class"):
        load_dataset(tmp_path)
    with pytest.raises(InputError, match="no labels"):
        load_dataset(tmp_path / "normal")


def test_bad_files_are_listed_together_and_skipped_only_on_request(tmp_path, record):
    record("a.wav", "b.wav")
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.wav").write_text("not audio")
    soundfile.write(tmp_path / "mute.wav", np.zeros(4000), 2000)
    bad = ["empty.wav", "text.wav", "mute.wav", "gone.wav"]
    (tmp_path / "m.csv").write_text("path,label\na.wav,y\n" + ",x\n".join([*bad, "b.wav", ""]))
    with pytest.raises(InputError, match="--skip-bad") as error:
        load_dataset(tmp_path)
    dataset = load_dataset(tmp_path, skip_bad=True)
    assert list(labels(dataset)) == ["a.wav", "b.wav"]
    assert all(name in str(error.value) and name in dataset.warnings[-1] for name in bad)


def test_patient_ids_from_file_names(tmp_path, record):
    record("x_1/p07_apex.wav", "y/p07_base.wav", "y/p08_apex.wav")
    dataset = load_dataset(tmp_path, patient_pattern="^([^_]+)_")
    assert [r.patient for r in dataset.recordings] == ["p07", "p07", "p08"]
    assert len({r.group for r in dataset.recordings}) == 2
    assert not any("No patient ids" in warning for warning in dataset.warnings)
    for pattern in ("(.*)_apex", "("):
        with pytest.raises(InputError, match="--patient-pattern"):
            load_dataset(tmp_path, patient_pattern=pattern)


def test_physionet_counts_validation_records_once(tmp_path, record):
    for folder, rows in {
        "training-a": {"a0001": 1, "a0002": -1},
        "training-b": {"b0001": -1},
        "validation": {"a0001": 1, "b0002": 1},
    }.items():
        record(*(f"1.0.0/{folder}/{name}.wav" for name in rows))
        lines = "".join(f"{name},{label}\r\n" for name, label in rows.items())
        (tmp_path / "1.0.0" / folder / "REFERENCE.csv").write_text(lines)
    assert [(r.path.stem, r.label, r.source) for r in load_dataset(tmp_path).recordings] == [
        ("a0001", "abnormal", "training-a"),
        ("a0002", "normal", "training-a"),
        ("b0001", "normal", "training-b"),
        ("b0002", "abnormal", "training-b"),
    ]


@pytest.mark.parametrize("location", ["", "training_data", "training_data.csv"])
def test_circor(tmp_path, record, location):
    record(*(f"training_data/{n}.wav" for n in ("1_AV", "1_MV_1", "1_MV_2", "2_AV", "3_PV")))
    (tmp_path / "training_data.csv").write_text(
        "Patient ID,Recording locations:,Murmur,Murmur locations,Outcome,Additional ID\n"
        "1,AV+MV+MV,Present,MV,Abnormal,3\n2,AV,Absent,nan,Normal,99\n3,PV,Unknown,nan,Normal,nan\n"
    )
    murmurs = load_dataset(tmp_path / location)
    assert (murmurs.unit, murmurs.class_costs["Present"]) == ("patient", 5)
    assert [r.audible for r in murmurs.recordings] == [False, True, True, True, True]
    groups = {r.patient: r.group for r in murmurs.recordings}
    assert groups["1"] == groups["3"] != groups["2"]
    outcomes = load_dataset(tmp_path / location, label_column="Outcome")
    assert (outcomes.classes, outcomes.class_costs) == (("Abnormal", "Normal"), None)
    assert all(r.audible for r in outcomes.recordings)


def test_circor_from_the_patients_own_files(tmp_path, record):
    for patient, murmur in (("1", "Present"), ("2", "Absent")):
        record(f"{patient}_AV.wav")
        (tmp_path / f"{patient}.txt").write_text(
            f"{patient} 1 4000\nAV x.hea {patient}_AV.wav x.tsv\n#Murmur: {murmur}\n"
        )
    assert labels(load_dataset(tmp_path)) == {"1_AV.wav": "Present", "2_AV.wav": "Absent"}


def test_pascal_sets_a_and_b(tmp_path, record):
    record("set_a/artifact__201012172012.wav", "set_a/Aunlabelledtest__2010.wav", rate=44100)
    record("set_b/murmur_noisymurmur_135_1306_A.wav", "set_b/normal__135_1307_B.wav")
    header = "dataset,fname,label,sublabel\n"
    (tmp_path / "set_a.csv").write_text(
        header + "a,set_a/artifact__201012172012.wav,artifact,\na,set_a/__2010.wav,,\n"
    )
    (tmp_path / "set_b.csv").write_text(
        header + "b,set_b/Btraining_murmur_Btraining_noisymurmur_135_1306_A.wav,murmur,noisy\n"
        "b,set_b/Btraining_normal_135_1307_B.wav,normal,\n"
    )
    assert [(r.label, r.patient, r.source) for r in load_dataset(tmp_path).recordings] == [
        ("artifact", None, "set_a"),
        ("murmur", "135", "set_b"),
        ("normal", "135", "set_b"),
    ]
    assert load_dataset(tmp_path / "set_b").classes == ("murmur", "normal")


@pytest.mark.slow
@pytest.mark.skipif("PCGSEARCH_DATA" not in os.environ, reason="needs the real recordings")
def test_groups_of_the_real_sets():
    folder = Path(os.environ["PCGSEARCH_DATA"])
    assert abs(len({r.group for r in load_dataset(folder / "yaseen").recordings}) - 364) <= 10
    assert not any(
        "near-cop" in text.lower() for text in load_dataset(folder / "circor2022").warnings
    )
