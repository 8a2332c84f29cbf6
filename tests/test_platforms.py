"""Machines that the tests do not run on: native Windows, and a 32-bit Raspberry Pi."""

import json
import os
import subprocess
import sys
import urllib.request
from dataclasses import replace

import pytest
from packaging.requirements import Requirement

from audio_files import encode_with_ffmpeg
from commands import started
from pcgsearch.cli.main import main
from pcgsearch.cluster.session import ray_session
from pcgsearch.export.bundle import write_bundle
from pcgsearch.export.quantise import quantise
from pcgsearch.export.shipment import Shipment
from pcgsearch.latency.device import Device
from pcgsearch.pretrained import large_check
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.shipping import REQUIREMENTS
from pcgsearch.workflows.export.measurement import random_windows
from tiny_bundles import CARD, INFO, make_bundle, sound, wav_bytes, write_wav
from workbench import Workbench, spec

pytestmark = pytest.mark.slow

# A Python with tflite-runtime and NumPy 1, and with neither LiteRT nor PyAV. `make test` makes it.
LEGACY = os.environ.get("PCGSEARCH_LEGACY_PYTHON", "")
needs_legacy = pytest.mark.skipif(not os.path.isfile(LEGACY), reason="needs tflite-runtime")

# Runs a module or a script with what Windows lacks taken away, once the libraries have loaded.
AS_ON_WINDOWS = """
import http.server, os, runpy, select, selectors, signal, socket, stat, subprocess, sys, tempfile
import ai_edge_litert.interpreter, av, numpy, soundfile, soxr

for module, names in {
    os: "fork killpg setsid getpgid getuid geteuid symlink mkfifo set_blocking sched_getaffinity "
        "uname nice pread sysconf O_NONBLOCK O_NOFOLLOW",
    signal: "SIGKILL SIGHUP SIGPIPE SIGALRM SIGUSR1 SIGSTOP alarm setitimer pthread_sigmask",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "termios", "resource", "pwd", "grp", "pty"]))

def only_sockets(wait):
    def checked(*arguments):
        for file in [*arguments[0], *arguments[1]] if wait is real_select else arguments[1:2]:
            number = file if isinstance(file, int) else file.fileno()
            assert stat.S_ISSOCK(os.fstat(number).st_mode), "Windows waits only on sockets"
        return wait(*arguments)
    return checked

def no_unix_folders(event, arguments):
    if event == "open" and os.path.dirname(str(arguments[0])) == "/tmp":
        raise FileNotFoundError(arguments[0])

real_select = select.select
select.select = only_sockets(real_select)
for kind in (selectors.DefaultSelector, selectors.PollSelector, selectors.SelectSelector):
    kind.register = only_sockets(kind.register)
sys.addaudithook(no_unix_folders)
sys.platform = "win32"
del sys.argv[0]
if sys.argv[0].endswith(".py"):
    sys.path.insert(0, os.path.dirname(sys.argv[0]))
    runpy.run_path(sys.argv[0], run_name="__main__")
else:
    runpy.run_module(sys.argv[0], run_name="__main__")
"""
# Windows gives pipes and text files an encoding other than UTF-8.
NOT_UTF8 = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def on_windows(*arguments):
    return [sys.executable, "-c", AS_ON_WINDOWS, *map(str, arguments)]


def output_of(command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, **settings)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("bundle"), replace(INFO, classes=("잡음", "normal")))


@pytest.mark.parametrize(
    "arguments", [["demo"], ["search", "missing"], ["reproduce", "khan2022", "missing"]]
)
def test_on_windows_a_search_stops_at_once_and_names_wsl(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main([*arguments, "--out", str(tmp_path / "run")]) == 2
    assert "WSL" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_on_windows_ray_and_devices_name_wsl(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    for start in (lambda: ray_session(None), lambda: Device("env")):
        with pytest.raises(InputError, match="WSL"), start():
            pass


def test_predict_and_the_bundle_use_nothing_that_windows_lacks(bundle, tmp_path):
    murmur = sound("murmur", rate=8000)
    (tmp_path / "a.m4a").write_bytes(encode_with_ffmpeg(murmur, 8000, "ipod", "alac"))
    for command, piped in (
        (on_windows("pcgsearch", "predict", bundle, tmp_path / "a.m4a"), b""),
        (on_windows(bundle / "run.py", "predict", "-"), wav_bytes(sound("murmur"))),
    ):
        assert ": \\uc7a1\\uc74c" in output_of(command, input=piped, env=NOT_UTF8)
    assert "passed" in output_of(on_windows(bundle / "run.py", "selftest"), env=NOT_UTF8)


def test_the_screening_page_uses_nothing_that_windows_lacks_and_takes_webm(bundle):
    upload = encode_with_ffmpeg(sound("normal", rate=48000), 48000, "webm", "libopus", piped=True)
    with started(on_windows("pcgsearch", "screen", bundle, "--port", 0), env=NOT_UTF8) as server:
        url = next(line for line in server.stdout if line.startswith("Open ")).split()[1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{url}api/predict/0", upload) as answer:
            assert json.load(answer)["label"] == "normal"


@pytest.mark.parametrize(
    ("machine", "runtime", "numpy"),
    [
        ("armv7l", "tflite-runtime", "1.26.4"),
        ("armv8l", "tflite-runtime", "1.26.4"),
        ("aarch64", "ai-edge-litert", "2.4.0"),
        ("AMD64", "ai-edge-litert", "2.4.0"),
    ],
)
def test_the_requirements_pick_one_runtime_and_its_numpy(machine, runtime, numpy):
    listed = [Requirement(line) for line in REQUIREMENTS if not line.startswith("#")]
    taken = [r for r in listed if not r.marker or r.marker.evaluate({"platform_machine": machine})]
    assert [r.name for r in taken] == [runtime, "numpy", "soundfile", "soxr"]
    assert numpy in taken[1].specifier


@needs_legacy
@pytest.mark.parametrize(
    ("family", "params", "int8"), [("svm", {}, False), ("cnn", {"steps": 60}, True)]
)
def test_a_bundle_runs_in_tflite_runtime(simulated, tmp_path, family, params, int8):
    bench = Workbench(simulated, tmp_path / "run")
    candidate = bench.candidate(spec(family, params, sample_rate=1000, window_s=2))
    model = candidate.export(candidate.fit(bench.run.development))[0]
    if int8:
        model = quantise(model, random_windows(simulated, bench.run.development, model.info))
    write_bundle(tmp_path / "bundle", Shipment(model.content, model.info, large_check()), CARD)
    script, path = [LEGACY, "-E", tmp_path / "bundle/run.py"], simulated.recordings[0].path

    assert "passed" in output_of([*script, "selftest"])
    expected = load_model(tmp_path / "bundle").predict(path)
    (found,) = json.loads(output_of([*script, "predict", path, "--json"]))
    assert found["label"] == expected.label is not None
    assert found["probabilities"] == pytest.approx(
        expected.probabilities, abs=0.02 if int8 else 1e-4
    )
    assert expected.label in output_of([*script, "predict", "-"], input=path.read_bytes())
    with Device("env -u PYTHONPATH", python=LEGACY) as device:
        assert device.time([(model.content, model.info)], seconds=0.01)[0].us_per_window > 0


@needs_legacy
def test_a_device_without_pyav_names_it_and_reads_the_other_files(bundle, tmp_path):
    (tmp_path / "a.m4a").write_bytes(encode_with_ffmpeg(sound("normal"), 8000, "ipod", "aac"))
    files = [tmp_path / "a.m4a", write_wav(tmp_path / "b.wav", sound("normal"))]
    command = [LEGACY, "-E", bundle / "run.py", "predict", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "pip install av" in done.stderr and "b.wav: normal" in done.stdout
