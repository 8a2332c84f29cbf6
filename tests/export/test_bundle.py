import json
import os
import shutil
import subprocess
import sys
import urllib.request
from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.export.bundle import write_bundle
from pcgsearch.export.shipment import Shipment
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.signal.steps import STEPS
from tiny_bundles import (
    CARD,
    INFO,
    check_network,
    make_bundle,
    network,
    sound,
    wav_bytes,
    write_wav,
)

pytestmark = pytest.mark.slow


def test_the_manifest_and_the_card_hold_the_facts(tmp_path):
    write_bundle(
        tmp_path / "a" / "b", Shipment(network(), INFO), CARD, {"micro/model.h": "// header\n"}
    )
    bundle = tmp_path / "a" / "b"
    manifest = json.loads((bundle / "model.json").read_text())
    assert (manifest["format_version"], manifest["classes"]) == (4, list(INFO.classes))
    assert manifest["card"]["timing"]["hardware"] == CARD.timing.hardware
    assert load_model(bundle).info == INFO
    assert (bundle / "micro" / "model.h").read_text() == "// header\n"
    card = (bundle / "MODEL_CARD.md").read_text()
    for fact in (CARD.data, CARD.split, *CARD.warnings, *CARD.notes, CARD.timing.hardware):
        assert fact in card
    assert "| 0.875 | 0.700 to 0.970 |" in card
    assert "Any sound gets a label" in card and not (bundle / "heartbeat.tflite").exists()


def test_the_card_shows_the_check_beside_the_model(tmp_path):
    facts = {"test_refused": 3, "other_scores": {"Under noise | simulated": 0.7}}
    timing = replace(CARD.timing, us_per_s=250.0)
    make_bundle(tmp_path, heartbeat=check_network(), heartbeat_timing=timing, **facts)
    card = (tmp_path / "MODEL_CARD.md").read_text()
    assert "| Per second of audio | 12.5 µs | 250.0 µs |" in card
    assert f"| {len(check_network().content):,} bytes |" in card
    assert "Test recordings refused a label: 3." in card
    assert r"| Under noise \| simulated | 0.700 |" in card
    assert load_model(tmp_path).card["heartbeat_check"]


def test_the_card_copes_with_markup_and_missing_scores(tmp_path):
    make_bundle(
        tmp_path,
        warnings=[Notice("clipping", "<img src=x> in my_file.wav\n# [a](b)")],
        test_score=None,
        test_interval=None,
        test_metrics={"auc": np.float32("nan")},
    )
    card = (tmp_path / "MODEL_CARD.md").read_text()
    assert r"- \<img src=x\> in my_file.wav \# \[a\](b)" in card
    assert "not been scored on a test part" in card
    assert load_model(tmp_path).card["test_metrics"] == {"auc": None}


@pytest.mark.parametrize("target", [".", "notes.txt"])
def test_nothing_is_overwritten(tmp_path, target):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="another --out"):
        make_bundle(tmp_path / target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("target", [".", "new"])
def test_a_failure_leaves_nothing(tmp_path, target):
    with pytest.raises(InputError):
        write_bundle(tmp_path / target, Shipment(b"not a model", INFO), CARD)
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """A new environment that holds only what a bundle's requirements.txt asks for."""
    requirements = make_bundle(tmp_path_factory.mktemp("bundle")) / "requirements.txt"
    venv = tmp_path_factory.mktemp("venv")
    python = venv / "bin" / "python"
    if uv := shutil.which("uv"):
        subprocess.run([uv, "venv", "-q", "--python", sys.executable, venv], check=True)
        install = [uv, "pip", "install", "-q", "--python", python]
    else:
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        install = [python, "-m", "pip", "install", "-q"]
    subprocess.run([*install, "-r", requirements], check=True)
    return python


def command(python, bundle, *arguments):
    # -E and -s: neither PYTHONPATH nor the user's own packages may help.
    return [python, "-E", "-s", bundle / "run.py", *arguments]


def run(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, cwd=os.sep)


def test_the_new_environment_is_bare(bare_python):
    script = (
        "from importlib.util import find_spec;"
        "print([m for m in ('tensorflow', 'ray', 'pcgsearch', 'scipy') if find_spec(m)])"
    )
    assert subprocess.check_output([bare_python, "-I", "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize("steps", [(), tuple(STEPS)])
def test_a_moved_bundle_gives_the_same_answers_alone(bare_python, tmp_path, steps):
    bundle = make_bundle(tmp_path / "here", replace(INFO, steps=steps), check_network())
    files = [write_wav(tmp_path / f"{c}.wav", sound(c, 4.6, 8000), 8000) for c in INFO.classes]
    expected = [load_model(bundle).predict(path).probabilities for path in files]
    bundle = bundle.rename(tmp_path / "on the device")
    assert "self-test passed" in run(bare_python, bundle, "selftest").stdout
    done = run(bare_python, bundle, "predict", *files, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    for row, probabilities in zip(json.loads(done.stdout), expected, strict=True):
        assert row["probabilities"] == pytest.approx(probabilities, abs=1e-5)


def test_the_check_is_timed_beside_the_model(bare_python, tmp_path):
    done = run(bare_python, make_bundle(tmp_path, heartbeat=check_network()), "time")
    model, check = done.stdout.splitlines()
    assert "us per second" in model and check.startswith("the heartbeat check adds")


def test_a_live_stream_is_answered_before_it_ends(bare_python, tmp_path):
    predict = command(bare_python, make_bundle(tmp_path), "predict", "-", "--rate", "16000")
    with subprocess.Popen(predict, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(wav_bytes(sound("murmur", 3, 16000), 16000, format="RAW"))
        process.stdin.flush()
        assert b"2.0 s: murmur" in process.stdout.readline()
        process.communicate()
    assert process.returncode == 0


def test_the_page_is_served_from_the_bundle_alone(bare_python, tmp_path):
    screen = command(bare_python, make_bundle(tmp_path), "screen", "--port", "0")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[1]
            audio = wav_bytes(sound("murmur"))
            assert b"screening aid" in direct.open(url).read()
            assert json.load(direct.open(f"{url}api/view", audio))["seconds"] == 5
            assert json.load(direct.open(f"{url}api/predict/0", audio))["label"] == "murmur"
        finally:
            process.terminate()


def test_alone_it_explains_damage_and_missing_requirements(bare_python, tmp_path):
    bundle = make_bundle(tmp_path)
    no_packages = [bare_python, "-S", bundle / "run.py", "selftest"]
    done = subprocess.run(no_packages, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install -r" in done.stderr
    (bundle / "model.tflite").write_bytes(b"")
    done = run(bare_python, bundle, "selftest")
    assert done.returncode == 2 and "model.tflite is damaged" in done.stderr
    shutil.rmtree(bundle / "pcgdevice")
    done = run(bare_python, bundle, "selftest")
    assert done.returncode == 2 and "damaged" in done.stderr
