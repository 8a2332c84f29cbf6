"""A run keeps its own recordings and groups, however the same folder would be read today."""

import hashlib
import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.results.recordings import recordings_for_resume, recordings_of
from pcgsearch.results.run import Run
from pcgsearch.runtime.errors import InputError
from workbench import Workbench

APPENDIX = "Challenge record name,Original record name,Subject ID,# Raw record\n"


@pytest.fixture
def stored(tmp_path):
    """A run of format 1 whose inventory has these names and labels, each a group of its own."""

    def make(location, layout, labels, root=None, **data):
        with tarfile.open(Path(__file__).parents[1] / "stored/format-1.tar.xz") as archive:
            wanted = [archive.getmember(f"run/{name}.json") for name in ("run", "splits")]
            archive.extractall(tmp_path, wanted, filter="data")
        rows = [
            {"name": name, "label": label, "group": name, "patient": None, "source": None}
            | {"sample_rate": 2000, "seconds": 0.3, "audible": True}
            | {"digest": hashlib.sha256(((root or location) / name).read_bytes()).hexdigest()[:32]}
            for name, label in labels.items()
        ]
        record = json.loads((tmp_path / "run/run.json").read_text())
        record["data"] |= {"location": str(location), "layout": layout, "unit": "recording"}
        record["data"] |= {"options": {}, "warnings": [], **data}
        (tmp_path / "run/run.json").write_text(json.dumps(record))
        (tmp_path / "run/recordings.json").write_text(json.dumps(rows))
        return Run(tmp_path / "run")

    return make


def assert_restored(run, location):
    for dataset in (recordings_of(run, location, "this"), recordings_for_resume(run, location, {})):
        assert inventory(dataset) == run.inventory
        assert all(r.path.is_file() and r.path.match(r.name) for r in dataset.recordings)
    return "\n".join(dataset.warnings)


def test_physionet_keeps_its_groups_and_withdrawn_records(lay_out, stored):
    labels = {f"training-b/b000{n}.wav": "normal" for n in (1, 2, 3)}
    tables = {
        "training-b/REFERENCE.csv": "b0001,-1\nb0002,-1\nb0003,-1",
        "training-c/c0001.hea": "c0001 1\n# Abnormal",
        "annotations/Online Appendix_training set.csv": APPENDIX + "b0001,x,7,\nb0002,y,7,",
    }
    folder = lay_out([*labels, "training-c/c0001.wav"], tables)
    run = stored(folder, "PhysioNet 2016", labels)
    assert [r.patient for r in load_dataset(folder).recordings] == ["b-7", "b-7", None]
    said = assert_restored(run, folder)
    assert all(text in said for text in ("keeps its own groups", "b0003", "c0001"))
    (folder / "training-b/REFERENCE.csv").write_text("b0001,-1\nb0002,-1\nb0003,1")
    with pytest.raises(InputError, match=r"1 relabelled \(training-b/b0003"):
        recordings_of(run, None, "this")


@pytest.mark.parametrize(
    ("names", "others", "tables"),
    [
        (["training-a/normal/1.wav", "training-b/normal/2.wav"], [], {}),
        (["fold1/1.wav", "fold2/2.wav", "no_label/3.wav"], ["loose.wav", "unlabelled/4.wav"], {}),
        (["x/1.wav", "y/2.wav"], ["x/3.au", "y/4", "../promo.mov"], {}),
        (["x/1.wav", "y/2.wav"], [], {"meta/list.csv": "file,label\n1,y\n2,x"}),
    ],
)
def test_class_folders_keep_their_labels(lay_out, stored, tmp_path, names, others, tables):
    folder = lay_out([f"set/{name}" for name in names + others], tables)
    labels = {name: name.partition("/")[0] for name in names}
    run = stored(folder, "a folder per class", labels, root=folder / "set")
    assert_restored(run, folder)
    assert_restored(run, Path(shutil.move(folder / "set", tmp_path / "moved")))


def test_a_manifest_keeps_its_files_beside_what_is_now_readable(lay_out, stored):
    tables = {
        "list.csv": "path,label,dataset\nr1,x,train\nr2,y,test\nr3,y,test",
        "metadata.jsonl": '{"file_name": "r1.wav", "label": "z"}',
    }
    folder = lay_out(["r1.wav", "r1.au", "r2.wav", "r3.au"], tables)
    run = stored(folder, "manifest", {"r1.wav": "x", "r2.wav": "y"}, options={"skip_bad": True})
    assert "does not use r3.au" in assert_restored(run, folder)
    (folder / "list.csv").write_text("path,label,patient\nr1,x,a\nr2,x,")
    with pytest.raises(InputError, match=r"1 relabelled \(r2.wav\); 1 given another patient"):
        recordings_of(run, None, "this")


def test_a_yes_or_no_column_stays_the_label_among_one_hot_columns(lay_out, stored):
    table = "path,normal,murmur,artifact\nr1,1,0,0\nr2,0,1,0"
    folder = lay_out(["r1.wav", "r2.wav"], {"list.csv": table})
    assert_restored(stored(folder, "manifest", {"r1.wav": "0", "r2.wav": "1"}), folder)


def test_the_channel_is_kept(lay_out, stored):
    labels = {"x/1.wav": "x", "y/2.wav": "y"}
    run = stored(folder := lay_out(labels), "a folder per class", labels, options={"channel": 1})
    assert [r.channel for r in recordings_for_resume(run, folder, {"channel": "1"}).recordings] == [
        1,
        1,
    ]
    with pytest.raises(InputError, match="made with --channel 1"):
        recordings_for_resume(run, folder, {"channel": 2})


def test_what_the_user_changed_is_refused(lay_out, stored):
    labels = {"x/1.wav": "x", "x/2.wav": "x", "y/3.wav": "y"}
    folder = lay_out(labels)
    run = stored(folder, "a folder per class", labels)
    for options, message in (
        ({"test_split": "x"}, "without --test-split"),
        ({"unit": "patient"}, "labels belonged to the recording"),
        ({"patient_pattern": r"\d"}, "3 given another patient"),
    ):
        with pytest.raises(InputError, match=message):
            recordings_for_resume(run, folder, options)
    assert recordings_for_resume(run, folder, {"skip_bad": True}).options == {"skip_bad": True}
    lay_out(["x/1.wav"])
    (folder / "x/2.wav").rename(folder / "y/2.wav")
    with pytest.raises(InputError, match=r"added \(y/2.wav.*removed \(x/2.wav.*altered \(x/1.wav"):
        recordings_of(run, None, "this")


@pytest.fixture(params=["notices", "sentences"])
def run_on(request, tmp_path):
    """A run on this data, with its warnings as they are stored now, or as they once were."""

    def make(folder, **options):
        dataset = load_dataset(folder, **options)
        plain = {"folds": 2, "encoder": False, "heartbeat_check": False}
        path = Workbench(dataset, tmp_path / "run", **plain).run.folder / "run.json"
        if request.param == "sentences":
            record = json.loads(path.read_text()) | {"format_version": 3, "notes": []}
            record.pop("method", None)
            record["data"]["warnings"] = list(dataset.warnings)
            path.write_text(json.dumps(record))
        return Run(path.parent)

    return make


CLASSES = [f"{label}/p{label}{n}_a.wav" for label in "xy" for n in range(5)]


def test_an_added_recording_is_refused_whatever_else_was_warned_of(lay_out, run_on):
    folder = lay_out(CLASSES)
    for name in CLASSES[:5]:
        samples, rate = soundfile.read(folder / name)
        soundfile.write(folder / name, np.clip(samples, -0.03, 0.03), rate)
    (folder / "x/1.wav").write_text("not audio")
    run = run_on(folder, skip_bad=True)
    assert "2 more" in assert_restored(run, folder)
    lay_out(["y/1.wav"])
    with pytest.raises(InputError, match=r"1 added \(y/1.wav\)"):
        recordings_of(run, None, "this")


def test_all_that_was_skipped_stays_out_even_if_it_is_mended(lay_out, run_on):
    folder = lay_out([*CLASSES, "test/1.wav"], {f"x/{n:03}.wav": "not audio" for n in range(102)})
    run = run_on(folder, skip_bad=True)
    lay_out(["x/000.wav"])
    assert "without 102 recordings" in assert_restored(run, folder)
    lay_out(["x/new.wav"])
    with pytest.raises(InputError, match=r"1 added \(x/new.wav\)"):
        recordings_of(run, None, "this")


def test_a_missing_file_may_turn_up(lay_out, run_on):
    rows = [f"{name},{name[0]}" for name in CLASSES]
    folder = lay_out(CLASSES, {"list.csv": "\n".join(["path,label", *rows, "Late,x"])})
    run = run_on(folder, skip_bad=True)
    lay_out(["x/late.wav"])
    assert "does not use x/late.wav" in assert_restored(run, folder)


def test_all_that_leaked_stays_out(lay_out, run_on):
    leaking = [f"train/x/t1_a{n}.wav" for n in range(12)]
    train = [f"train/{name}" for name in CLASSES]
    folder = lay_out([*train, *leaking, "test/x/t1_a.wav", "test/y/t2_a.wav"])
    run = run_on(folder, test_split="test", patient_pattern="^([^_]+)_")
    assert "without 12 recordings" in assert_restored(run, folder)
    lay_out(["train/y/new_a.wav"])
    with pytest.raises(InputError, match=r"1 added \(train/y/new_a.wav\)"):
        recordings_of(run, None, "this")


def test_a_recording_above_the_classes_is_not_taken_for_added(lay_out, run_on):
    folder = lay_out([*(f"boston/{name}" for name in CLASSES), "porto/loose.wav"])
    assert_restored(run_on(folder, folder_levels="source/class"), folder)
