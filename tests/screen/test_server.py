import base64
import http.client
import io
import json

import numpy as np
import pytest
import soundfile

from pcgsearch.cli.main import main
from pcgsearch.screen.recording import MAX_SECONDS, TOP_HZ, spectrogram
from pcgsearch.screen.server import MAX_UPLOAD_BYTES
from tiny_bundles import make_bundle, sound, wav_bytes, write_wav


def request(server, path, body=None, headers=()):
    connection = http.client.HTTPConnection(*server.server_address)
    try:
        connection.request("GET" if body is None else "POST", path, body, dict(headers))
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_it_listens_on_loopback_only(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "clinic.example"},
        {"Host": "localhost.clinic.example"},
        {"Origin": "http://clinic.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_hosts_and_origins_are_refused(server, headers):
    assert request(server, "/api/models", None, headers)[0] == 403
    assert request(server, "/api/view", b"", headers)[0] == 403


def test_a_tunnel_from_another_port_is_served(server):
    headers = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert request(server, "/api/models", None, headers)[0] == 200


def test_only_the_page_is_served(server):
    assert request(server, "/../server.py")[0] == 404
    assert request(server, "/api/predict/7", b"")[0] == 404


def test_uploads_are_limited_in_bytes_and_in_decoded_length(server):
    assert request(server, "/api/view", b"", {"Content-Length": MAX_UPLOAD_BYTES + 1})[0] == 413
    assert request(server, "/api/view", b"", {"Content-Length": "-1"})[0] == 411
    small_but_long = wav_bytes(np.zeros(2000 * (MAX_SECONDS + 1)), format="FLAC")
    status, body = request(server, "/api/view", small_but_long)
    assert status == 400 and b"too large" in body


@pytest.mark.parametrize("samples", [1, 30, 500, 8000])
def test_silence_of_any_length_gets_an_answer(server, samples):
    audio = wav_bytes(np.zeros(samples))
    assert request(server, "/api/view", audio)[0] == 200
    assert json.loads(request(server, "/api/predict/0", audio)[1])["label"] is None


@pytest.mark.parametrize("model", [4, 5])
def test_pooling_is_that_of_predict(server, model, tmp_path, capsys):
    sounds = [sound("normal"), np.zeros(8000), sound("murmur", 7), sound("normal", 4)]
    paths = [write_wav(tmp_path / f"{n}.wav", samples) for n, samples in enumerate(sounds)]
    main(["predict", server.bundles[model], "--patient", "--json", *map(str, paths)])
    expected = json.loads(capsys.readouterr().out)
    each = [json.loads(request(server, f"/api/predict/{model}", p.read_bytes())[1]) for p in paths]
    pooled = json.loads(request(server, f"/api/pool/{model}", json.dumps(each))[1])
    assert pooled.pop("probabilities") == pytest.approx(expected.pop("probabilities"), abs=1e-6)
    assert pooled["label"] and pooled == {k: v for k, v in expected.items() if k != "recordings"}


def test_advice_on_channels_names_no_option_that_the_page_lacks(server):
    heart = sound("normal")
    upload = wav_bytes(np.c_[heart, heart.std() * np.sin(np.arange(len(heart)) / 300)])
    (warning,) = json.loads(request(server, "/api/predict/0", upload)[1])["warnings"]
    assert warning.endswith("they were mixed; choose the heart sounds in an audio editor")


def test_an_unchecked_finding_is_left_for_the_page_to_mark(server):
    murmur = sound("murmur")
    (warning,) = server.models[5].predict_samples(murmur, 2000).warnings
    answer = json.loads(request(server, "/api/predict/5", wav_bytes(murmur))[1])
    assert warning.code == "unchecked_finding"
    assert "<i>AR</i>" in answer["findings"] and answer["warnings"] == []


def test_only_a_models_own_answers_are_pooled(server):
    answers = b"[%s]" % request(server, "/api/predict/0", wav_bytes(sound("normal")))[1]
    assert b"not patients" in request(server, "/api/pool/0", answers)[1]
    for body in (answers, b"[{}]", b"7", b"RIFF"):
        assert request(server, "/api/pool/5", body)[0] == 400


def test_an_unforeseen_failure_gets_an_answer(server, monkeypatch):
    monkeypatch.setitem(server.routes, "/api/view", lambda upload: 1 / 0)
    status, body = request(server, "/api/view", b"RIFF")
    assert status == 500 and b"ZeroDivisionError" in body


def test_playback_is_at_a_rate_that_browsers_accept(server):
    view = json.loads(request(server, "/api/view", wav_bytes(sound("normal")))[1])
    playback = soundfile.info(io.BytesIO(base64.b64decode(view["playback"])))
    assert (playback.samplerate, playback.duration) == (8000, 5)


def test_a_tone_is_drawn_at_its_frequency():
    levels = spectrogram(np.sin(2 * np.pi * 200 * np.arange(4000) / 2000))
    row = levels[:, 600].argmax()
    assert TOP_HZ * (1 - row / (len(levels) - 1)) == pytest.approx(200, abs=8)


def test_a_busy_port_and_a_wrong_folder_are_explained(server, tmp_path, capsys):
    assert main(["screen", str(tmp_path)]) == 2
    assert "not a bundle" in capsys.readouterr().err
    assert main(["screen", str(make_bundle(tmp_path)), "--port", str(server.server_port)]) == 2
    assert "--port" in capsys.readouterr().err
