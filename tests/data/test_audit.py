import json
import shutil

import numpy as np
import soundfile

from pcgsearch.cli.main import main
from pcgsearch.data.audit import source_predicts_label
from pcgsearch.data.fingerprint import describe_change, fingerprint, inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_dataset
from pcgsearch.runtime.audio import load_audio, resample


def warnings_of(location):
    return "\n".join(load_dataset(location).warnings)


def test_a_copy_under_another_label_joins_the_group_and_is_reported(tmp_path, record):
    record("x/a.wav", "y/b.wav")
    samples, rate = soundfile.read(tmp_path / "x/a.wav")
    soundfile.write(tmp_path / "y/c.flac", 0.5 * samples[300:] + 0.1, rate)
    assert [r.group for r in load_dataset(tmp_path).recordings] == ["x/a.wav", "y/b.wav", "x/a.wav"]
    assert "different labels in 1 set: x/a.wav (x) = y/c.flac (y)" in warnings_of(tmp_path)


def test_a_rate_that_gives_the_label_away(tmp_path, record):
    record(*(f"x/{n}.wav" for n in range(4)), "y/0.wav", "y/1.wav")
    record("y/2.wav", "y/3.wav", rate=4000)
    assert "rate predicts the label: with no audio it reaches a balanced accuracy of 0.75" in (
        warnings_of(tmp_path)
    )


def test_a_band_that_gives_the_label_away(tmp_path, record):
    record(*(f"{label}/{n}.wav" for label in "xy" for n in range(4)), rate=4000)
    assert "nothing above" not in warnings_of(tmp_path)
    for path in (tmp_path / "x").iterdir():
        soundfile.write(path, resample(load_audio(path, 1000), 1000, 4000), 4000)
    expected = "band predicts the label: 4 of the 4 x recordings hold nothing above 500 Hz"
    assert expected in warnings_of(tmp_path)


def test_a_source_is_a_shortcut_only_if_it_carries_over_to_other_patients(tmp_path, record):
    record(*(f"{n}.wav" for n in range(8)))
    for per_source, expected in ((4, True), (1, False)):
        rows = [f"{n}.wav,{n // 4},s{n // per_source}" for n in range(8)]
        (tmp_path / "m.csv").write_text("\n".join(["path,label,source", *rows]))
        assert ("within_source_balanced_accuracy" in warnings_of(tmp_path)) == expected
        assert source_predicts_label(load_dataset(tmp_path)) == expected


def test_a_rate_far_below_the_others(tmp_path, record):
    record("x/0.wav", "x/1.wav", "y/0.wav", rate=8000)
    record("y/1.wav", rate=2000)
    assert "far below" not in warnings_of(tmp_path)
    soundfile.write(tmp_path / "y/1.wav", soundfile.read(tmp_path / "y/1.wav")[0][::4], 500)
    assert "usual 8000 Hz in 1 recording: y/1.wav (500 Hz)" in warnings_of(tmp_path)


def test_inspect_reports_clipping_and_silence_and_keeps_labels_as_text(tmp_path, record, capsys):
    record("[bold]x/a.wav", "y/b.wav", "y/c.wav")
    for name, spoil in {
        "y/b.wav": lambda x: np.clip(x, -0.1, 0.1),
        "y/c.wav": lambda x: np.pad(x, (0, 2 * len(x))),
    }.items():
        soundfile.write(tmp_path / name, spoil(soundfile.read(tmp_path / name)[0]), 2000)
    assert main(["inspect", str(tmp_path), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["recordings"], summary["groups"]) == (3, 3)
    assert summary["classes"] == {"[bold]x": 1, "y": 2}
    assert (summary["clipped"], summary["mostly_silent"]) == (["y/b.wav"], ["y/c.wav"])
    assert main(["inspect", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert "\n[bold]x " in shown and "No patient ids" in shown
    assert main(["inspect", str(tmp_path / "absent")]) == 2


def test_simulated_patients_are_seeded_and_distinct(tmp_path):
    first, again, other = (
        load_dataset(simulate_dataset(tmp_path / name, patients=9, seconds=3, seed=seed))
        for name, seed in (("first", 0), ("again", 0), ("other", 1))
    )
    assert first.classes == ("diastolic", "normal", "systolic")
    assert (len(first.recordings), len({r.group for r in first.recordings})) == (18, 9)
    assert fingerprint(first) == fingerprint(again) != fingerprint(other)


def test_a_change_is_named_and_a_move_is_none(tmp_path, record):
    record("one/a.wav", "one/b.wav", "one/c.wav", "one/d.wav")
    (tmp_path / "one/m.csv").write_text("path,label\na,x\nb,y\nc,y\n")
    before = json.loads(json.dumps(inventory(load_dataset(tmp_path / "one"))))
    shutil.move(tmp_path / "one", tmp_path / "two")
    assert describe_change(before, load_dataset(tmp_path / "two")) is None
    record("two/a.wav")
    (tmp_path / "two/m.csv").write_text("path,label\na,x\nb,x\nd,y\n")
    assert describe_change(before, load_dataset(tmp_path / "two")) == (
        "1 added (d.wav); 1 removed (c.wav); 1 relabelled (b.wav); 1 altered (a.wav)"
    )
