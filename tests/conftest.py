import csv
import gc
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

import inline_ray
from awkward import AWKWARD_LABELS, SOURCES
from commands import in_subprocess
from pcgsearch.cluster import pool, session
from pcgsearch.cluster.session import import_ray, is_connected, ray_session
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_dataset
from pcgsearch.latency.timer import Host

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as a search does: each full collection walks all of TensorFlow


def pytest_collection_modifyitems(items):
    # Quick files come last, so that neither of two processes is left alone with a long one.
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives the folder that `fill` has filled, in whichever of xdist's processes asked first."""
    own = tmp_path_factory.getbasetemp()
    root = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    root = Path(os.environ.get("PCGSEARCH_KEEP_FIXTURES") or root).resolve()

    def made(name, fill):
        folder, done = root / name, root / f"{name}.done"
        with FileLock(root / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # of an attempt that failed
                folder.mkdir()
                fill(folder)
                done.touch()
        return folder

    return made


@pytest.fixture(scope="session")
def simulated_manifest(made_once):
    def fill(folder):
        simulate_dataset(folder / "data", patients=45, seconds=4.0)

    (manifest,) = made_once("simulated", fill).glob("data/*.csv")
    return manifest


@pytest.fixture(scope="session")
def simulated(simulated_manifest):
    return load_dataset(simulated_manifest)


@pytest.fixture(scope="session")
def valves(tmp_path_factory):
    """A manifest of four findings. Some were not examined for AR, and only two have MS."""
    folder = tmp_path_factory.mktemp("valves")
    path = simulate_dataset(folder, patients=48, seconds=4.0, findings=True)
    header, *rows = csv.reader(path.read_text().splitlines())
    for number, row in enumerate(rows):
        row[2], row[4] = row[2] * (number >= 12), str(int(number < 4))
    path.write_text("\n".join(map(",".join, [header, *rows])))
    return path


@pytest.fixture(scope="session")
def awkward_manifest(simulated, made_once):
    """The simulated recordings under labels that hold markup, from two sources."""
    patients = sorted({recording.patient for recording in simulated.recordings})
    rows = [
        (r.path, AWKWARD_LABELS[r.label], r.patient, SOURCES[patients.index(r.patient) % 2])
        for r in simulated.recordings
    ]

    def fill(folder):
        with (folder / "manifest.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("path", "label", "patient", "source"), *rows])

    return made_once("awkward", fill) / "manifest.csv"


@pytest.fixture(scope="session")
def searched(awkward_manifest, made_once):
    """A finished search on real embedded Ray. Copy it before changing it."""

    def fill(folder):
        from pcgsearch.features.encoder_network import TINY
        from pcgsearch.features.registry import FEATURES

        config = folder / "space.toml"
        # A model that is its own check would be the whole front.
        features = [name for name in FEATURES if name not in TINY]
        config.write_text(
            f'families = ["logistic", "ann", "cgp", "cnn"]\nfeatures = {features}\n'
            '[pipeline]\nselection = "mrmr"\n[cnn]\nsteps = 40\n[cgp]\ngenerations = 100\n'
        )
        done = in_subprocess(
            "search", awkward_manifest, "--out", folder / "run", "--trials", 16, "--config", config
        )
        (folder / "said.json").write_text(json.dumps([done.stdout, done.stderr]))

    folder = made_once("searched", fill)
    stdout, stderr = json.loads((folder / "said.json").read_text())
    return SimpleNamespace(run=folder / "run", stdout=stdout, stderr=stderr)


@pytest.fixture(scope="session", autouse=True)
def _inline_ray():
    """A search in this process runs its jobs here too, unless its module asks for `real_ray`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "is_connected", lambda: True)
        patch.setattr(pool, "import_ray", lambda: inline_ray)
        yield


@pytest.fixture(scope="session", autouse=True)
def _brief_timing():
    """A search times its front for seconds, to outlast a busy spell. No test needs that."""
    time = Host.time

    def briefly(host, models, *, seconds):
        return time(host, models, seconds=min(seconds, 0.03))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Host, "time", briefly)
        yield


@pytest.fixture(scope="module")
def real_ray():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "is_connected", is_connected)
        patch.setattr(pool, "import_ray", import_ray)
        yield


@pytest.fixture(scope="module")
def shared_ray(real_ray):
    """One embedded Ray for all the tests of a module."""
    with ray_session(None, 2):
        yield
