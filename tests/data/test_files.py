"""Everything under a folder is used or named."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

FILES = ["normal/a.wav", "murmur/b.wav"]


@pytest.mark.parametrize(
    "folder",
    [
        "#recycle", "#snapshot", "@Recycle", "$Recycle.Bin", "RECYCLER", "normal/@eaDir",
        "murmur/.@__thumb", ".Trash-1000", "Network Trash Folder", "Papierkorb", "~snapshot",
        "@Recently-Snapshot", "normal/c.wav.download",
    ],
)  # fmt: skip
def test_a_systems_folder_is_left_out_and_named(lay_out, folder):
    dataset = load_dataset(lay_out([*FILES, f"{folder}/c.wav"]))
    assert sorted(r.name for r in dataset.recordings) == sorted(FILES) and not dataset.unlabelled
    assert dataset.unused == (folder,) and folder in "".join(dataset.warnings)


@pytest.mark.parametrize("names", [("#a", "#b"), ("#1", "2")])
def test_the_users_own_marks_are_kept(lay_out, names):
    assert load_dataset(lay_out([f"{name}/a.wav" for name in names])).classes == names


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        (".c.wav.icloud", "bplist00", "placeholder"),
        ("c.flac.nextcloud", " ", "placeholder"),
        ("c.WAV.lnk", "L\0", "placeholder"),
        ("c.wav.crdownload", None, "unfinished"),
        ("c.wav.part", None, "unfinished"),
        (".syncthing.c.wav.tmp", None, "unfinished"),
        (".c.wav", None, "hidden"),
        ("Unconfirmed 81.crdownload", None, "finish downloading"),
        ("IM0001", "\0" * 128 + "DICM", "DICOM"),
        ("c.zsa", "\0\1\2", "export them as WAV"),
        (".more.icloud", "bplist00", "placeholder"),
        ("c.webloc", "<plist/>", "Did not read"),
        ("c.json", str({"samples": [512, 498] * 400}), "Did not read"),
        ("c.txt", "512\n498\n" * 200, "--rate"),
    ],
)
def test_a_recording_that_cannot_be_read_is_named(lay_out, name, content, advice):
    name = f"normal/{name}"
    dataset = load_dataset(lay_out(FILES, {name: content}) if content else lay_out([*FILES, name]))
    assert len(dataset.recordings) == 2 and dataset.unused == (name,)
    assert any(name in warning and advice in warning for warning in dataset.warnings)


def test_litter_is_passed_over(lay_out):
    litter = ["normal/._a.wav", "normal/a.wav.asd", ".DS_Store", "Thumbs.db", ".git/x", "a.png"]
    assert not load_dataset(lay_out(FILES, dict.fromkeys(litter, "\0\1"))).unused


def test_a_folder_of_placeholders_says_so(lay_out):
    with pytest.raises(InputError, match=r"placeholder.*\.a\.wav\.icloud"):
        load_dataset(lay_out([], {"normal/.a.wav.icloud": "bplist00"}))


def test_samples_as_text_take_their_rate_from_the_option(lay_out):
    waves = np.random.default_rng(0).integers(1500, 2500, (2, 900))
    texts = {f"{c}/1.txt": "\n".join(map(str, wave)) for c, wave in zip("xy", waves, strict=True)}
    folder = lay_out([], texts)
    with pytest.raises(InputError, match=r"x/1\.txt.*--rate"):
        load_dataset(folder)
    first = load_dataset(folder, rate=2000).recordings[0]
    samples, rate = replace(first, kept=None).read()
    assert rate == 2000 and np.corrcoef(samples, waves[0])[0, 1] > 0.9999


def test_beside_audio_only_timed_text_of_its_own_name_is_a_recording(lay_out):
    text = "".join(f"{n / 2000},{n * n % 97}\n" for n in range(900))
    dataset = load_dataset(lay_out(FILES, {"normal/a_ecg.csv": text, "normal/c.csv": text}))
    assert [r.path.name for r in dataset.recordings] == ["b.wav", "a.wav", "c.csv"]


def test_quiet_is_not_silent(lay_out):
    folder, rng = lay_out(FILES), np.random.default_rng(0)
    soundfile.write(folder / "normal/quiet.wav", rng.normal(0, 1e-4, 2000), 2000)
    soundfile.write(folder / "normal/dither.wav", rng.integers(-1, 2, 2000) / 32768, 2000)
    assert load_dataset(folder, skip_bad=True).unused == ("normal/dither.wav",)


def test_a_class_folder_on_a_drive_that_is_not_mounted_is_named(lay_out):
    folder = lay_out(["normal/a.wav", "normal/b.wav", "murmur/c.wav", "murmur/d.wav"])
    (folder / "gallop").symlink_to(folder.parent / "unmounted")
    assert any("gallop" in warning for warning in load_dataset(folder).warnings)
