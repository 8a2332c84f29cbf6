import io
import json
import subprocess
import sys

import numpy as np
import pytest

from pcgsearch.cli.main import main
from tiny_bundles import make_bundle, sound, wav_bytes, write_wav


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
    assert capsys.readouterr().out.endswith("a\\x1b[2J.wav: no usable signal\n")


def test_patient_needs_a_model_of_patients(bundle, files, tmp_path, capsys):
    assert main(["predict", bundle, *files, "--patient"]) == 2
    assert "drop --patient" in capsys.readouterr().err
    of_patients = str(make_bundle(tmp_path / "patients", unit="patient"))
    assert main(["predict", of_patients, *files, "--patient", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["label"], len(answer["recordings"])) == ("murmur", 3)
    main(["predict", of_patients, *files, "--patient"])
    assert "patient, from 2 of 3 recordings: murmur" in capsys.readouterr().out


def test_a_raw_stream_gets_a_line_for_each_window(bundle, monkeypatch, capsys):
    samples = np.concatenate([sound("murmur", 4), np.zeros(6000), sound("normal", 3)])
    pipe(monkeypatch, wav_bytes(samples, format="RAW"))
    assert main(["predict", bundle, "-", "--rate", "2000", "--json"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["seconds"] for line in lines] == list(range(2, 11))
    assert [line["label"] for line in lines] == ["murmur"] * 4 + [None] * 2 + ["normal"] * 3
    assert [line["windows"] for line in lines] == [1, 2, 3, 4, 0, 0, 1, 2, 3]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"\1\2" * 4000, [], "give --rate"),
        (b"", [], "is empty"),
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
