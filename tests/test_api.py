"""The Python API as a guest in someone else's process."""

import inspect
import json
import shutil
import subprocess
import sys

import pytest

import pcgsearch as api
from pcgsearch.results.records import Options

pytestmark = pytest.mark.slow

PROGRAM = """
import json, logging, os, random, sys, threading
import numpy, optuna
import pcgsearch
from pcgsearch.results.run import Run

def state():
    return (
        dict(os.environ), random.getstate(), numpy.random.get_state()[1].tolist(),
        optuna.logging.get_verbosity(), logging.getLogger("pcgsearch").level,
        list(logging.getLogger("pcgsearch").handlers), sys.excepthook, os.fstat(2).st_ino,
    )

def watch():
    while not finished.wait(0.005):
        meanwhile.add((os.environ.get("HOME"), os.fstat(2).st_ino))

data, run, config = sys.argv[1:]
before, meanwhile, finished = state(), set(), threading.Event()
threading.Thread(target=watch, daemon=True).start()
settings = dict(config=config, strategy="tpe", workers=1)
pcgsearch.run_search(data, run, trials=1, unit="patient", verbose=False, **settings)
print("SECOND", file=sys.stderr, flush=True)
pcgsearch.run_search(data, run, trials=2, resume=True, workers=1)
os.remove(f"{run}/final.json")
for path in Run(run).folder.glob("models/*"):
    path.unlink()
pcgsearch.export_bundle(run, f"{run}-bundle")  # trains a network in this process
finished.set()
changed = [repr(set(b.items()) ^ set(a.items()) if isinstance(a, dict) else a)[:300]
           for b, a in zip(before, state()) if a != b]
print(json.dumps({"changed": changed, "meanwhile": len(meanwhile)}))
"""


@pytest.fixture(scope="module")
def program(simulated_manifest, tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    data = shutil.copytree(simulated_manifest.parent, folder / "data") / simulated_manifest.name
    with data.open("a") as manifest:
        manifest.write("audio/sim000_1.wav,normal,sim000\n")  # twice, which earns a warning
    (folder / "space.toml").write_text('families = ["cnn"]\n[cnn]\nsteps = 10\n')
    command = [sys.executable, "-c", PROGRAM, data, folder / "run", folder / "space.toml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done, folder


def test_the_callers_process_is_left_as_it_was(program):
    assert json.loads(program[0].stdout) == {"changed": [], "meanwhile": 1}


def test_progress_and_warnings_show_unless_turned_off(program):
    quiet, verbose = program[0].stderr.split("SECOND")
    for text in ("Listed more than once", "On the front"):
        assert text in verbose and text not in quiet


def test_resume_remembers_how_the_data_was_read(program):
    assert api.load_model(program[1] / "run-bundle").card["unit"] == "patient"


def test_every_option_is_a_documented_keyword():
    keywords = set(inspect.signature(api.run_search).parameters)
    reading = set(inspect.signature(api.load_dataset).parameters) - {"location", "for_training"}
    assert keywords >= set(Options.model_fields) | reading
    assert [name for name in keywords if name not in api.run_search.__doc__] == []


def test_options_for_reading_are_refused_with_data_that_is_read(simulated, tmp_path):
    with pytest.raises(api.InputError, match="give unit to load_dataset"):
        api.run_search(simulated, tmp_path / "run", unit="patient")
