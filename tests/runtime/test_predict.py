import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from pcgsearch.cli.main import main
from pcgsearch.runtime.audio import open_audio
from tiny_bundles import check_network, hum, make_bundle, sound, wav_bytes, write_wav


@pytest.fixture
def bundle(tmp_path):
    return str(make_bundle(tmp_path / "bundle"))


@pytest.fixture
def files(tmp_path):
    clips = {"normal": sound("normal"), "murmur": sound("murmur"), "silent": np.zeros(8000)}
    return [str(write_wav(tmp_path / f"{name}.wav", clip)) for name, clip in clips.items()]


def pipe(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


def test_bad_files_do_not_lose_the_others(bundle, files, tmp_path, capsys):
    (tmp_path / "text.wav").write_text("not audio")
    given = [str(tmp_path / "text.wav"), *files, str(tmp_path / "gone.wav"), str(tmp_path)]
    assert main(["predict", bundle, *given, "--json"]) == 2
    out, err = capsys.readouterr()
    rows = json.loads(out)
    assert [row["path"] for row in rows] == given
    assert [row["label"] for row in rows] == [None, "normal", "murmur", None, None, None]
    assert [row["status"] for row in rows[:4]] == ["error", "ok", "ok", "no usable signal"]
    assert "text.wav" in err and "gone.wav" in err


def test_text_output_escapes_control_characters(bundle, tmp_path, capsys):
    path = write_wav(tmp_path / "a\x1b[2J.wav", np.zeros(8000))
    assert main(["predict", bundle, str(path)]) == 0
    assert capsys.readouterr().out.endswith("a\\x1b[2J.wav: no usable signal (silent)\n")


def test_patient_needs_a_model_of_patients(bundle, files, tmp_path, capsys):
    assert main(["predict", bundle, *files, "--patient"]) == 2
    assert "drop --patient" in capsys.readouterr().err
    of_patients = str(make_bundle(tmp_path / "patients", unit="patient"))
    assert main(["predict", of_patients, *files, "--patient", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["label"], len(answer["recordings"])) == ("murmur", 3)
    main(["predict", of_patients, *files, "--patient"])
    assert "patient, from 2 of 3 recordings: murmur" in capsys.readouterr().out


def test_a_recording_that_is_given_twice_counts_once(files, tmp_path, capsys):
    command = ["predict", str(make_bundle(tmp_path / "patients", unit="patient")), "--patient"]
    main([*command, *files[:2], "--json"])
    once = json.loads(capsys.readouterr().out)
    copy = shutil.copy(files[0], str(tmp_path / "copy.wav"))
    assert main([*command, *files[:2], files[0], copy, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["probabilities"] == once["probabilities"]
    assert err.count("counts once") == 2


def test_a_raw_stream_gets_a_line_for_each_window(bundle, monkeypatch, capsys):
    samples = np.concatenate([sound("murmur", 4), np.zeros(6000), sound("normal", 3)])
    pipe(monkeypatch, wav_bytes(samples, format="RAW"))
    assert main(["predict", bundle, "-", "--rate", "2000", "--json"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["seconds"] for line in lines] == [2, 3, 4, 5, 6, 7, 9, 10]
    assert [line["label"] for line in lines] == ["murmur"] * 3 + [None] * 3 + ["normal"] * 2
    assert [line["reason"] for line in lines] == [None] * 3 + ["silent"] * 3 + [None] * 2
    assert [line["windows"] for line in lines] == [1, 2, 3, 0, 0, 0, 1, 2]


def test_no_heartbeat_no_label_unless_the_check_is_off(tmp_path, capsys):
    bundle = str(make_bundle(tmp_path / "checked", heartbeat=check_network(), unit="patient"))
    clips = {"hum": hum(), "half": np.concatenate([sound("murmur", 4), hum(6)])}
    noise, half = (str(write_wav(tmp_path / f"{name}.wav", clip)) for name, clip in clips.items())
    assert main(["predict", bundle, noise, half, "--json"]) == 0
    refused, passed = json.loads(capsys.readouterr().out)
    assert (refused["status"], refused["reason"]) == ("no usable signal", "no heartbeat")
    assert (refused["refused_windows"], refused["heart_sounds"]) == (4, [])
    assert (passed["label"], passed["windows"] + passed["refused_windows"]) == ("murmur", 9)
    assert passed["heart_sounds"][0] == {"seconds": pytest.approx(0.1, abs=0.03), "kind": "S1"}
    main(["predict", bundle, noise, noise, "--patient"])
    assert "0 of 2 recordings: no usable signal (no heartbeat)" in capsys.readouterr().out
    main(["predict", bundle, half])
    assert "75 beats/min  no heartbeat in" in capsys.readouterr().out
    main(["predict", bundle, noise, half, "--json", "--no-heartbeat-check"])
    assert [row["label"] for row in json.loads(capsys.readouterr().out)] == ["normal"] * 2


@pytest.mark.parametrize("streamed", [False, True])
def test_unlike_channels_are_announced_and_can_be_chosen(
    bundle, tmp_path, monkeypatch, capsys, streamed
):
    path = write_wav(tmp_path / "two.wav", np.stack([hum(), 0.5 * sound("murmur")], axis=1))

    def predict(*options):
        pipe(monkeypatch, path.read_bytes())
        assert main(["predict", bundle, "-" if streamed else str(path), "--json", *options]) == 0
        out, err = capsys.readouterr()
        return json.loads(out.splitlines()[-1]) if streamed else json.loads(out)[0], err

    row, err = predict()
    assert "--channel" in row["warnings"][0] and err.count(row["warnings"][0]) == 1
    assert row["label"] == "normal"
    row, err = predict("--channel", "2")
    assert (row["label"], row["warnings"], err) == ("murmur", [], "")


def test_24_bits_in_four_bytes(bundle, monkeypatch, capsys):
    pipe(monkeypatch, (sound("murmur") * 2**23).astype("<i4").tobytes())
    assert main(["predict", bundle, "-", "--rate", "2000", "--format", "S24_LE"]) == 0
    assert "5.0 s: murmur" in capsys.readouterr().out


def test_an_unforeseen_fault_costs_one_file_only(bundle, files, monkeypatch, capsys):
    def failing(path, channel, rate):
        return 1 / 0 if path == files[0] else open_audio(path, channel)

    monkeypatch.setattr("pcgsearch.runtime.inference.exported.open_audio", failing)
    assert main(["predict", bundle, *files]) == 2
    out, err = capsys.readouterr()
    assert "normal.wav: cannot be classified (ZeroDivisionError" in err
    assert "murmur.wav: murmur" in out


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"\1\2" * 4000, [], "give --rate"),
        (b"", [], "is empty"),
        (b"", ["--rate", "2000"], "recorder is running"),
        (b"", ["--rate", "0"], "--rate"),
        (b"", ["--span", "nan"], "--span"),
        (b"", ["a.wav"], "one stream"),
        (b"RIFF\0\0\0\0WAVEfmt ", [], "header"),
    ],
)
def test_a_wrong_stream_is_explained(bundle, monkeypatch, capsys, data, options, message):
    pipe(monkeypatch, data)
    assert main(["predict", bundle, "-", *options]) == 2
    assert message in capsys.readouterr().err


def test_predict_is_quiet_and_light(bundle, files):
    script = (
        "import sys; from pcgsearch.cli.main import main; main(sys.argv[1:]);"
        "print([m for m in ('tensorflow', 'ray', 'scipy', 'sklearn') if m in sys.modules])"
    )
    command = [sys.executable, "-c", script, "predict", bundle, *files]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    assert done.stdout.splitlines()[3:] == ["[]"]
