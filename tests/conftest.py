import csv
from types import SimpleNamespace

import pytest
from hypothesis import settings

from awkward import AWKWARD_LABELS, SOURCES
from commands import pcgsearch
from pcgsearch.cluster.session import ray_session
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_dataset
from slow_tests import is_slow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects by the marks
def pytest_collection_modifyitems(items):
    for item in filter(is_slow, items):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def simulated_manifest(tmp_path_factory):
    return simulate_dataset(tmp_path_factory.mktemp("simulated") / "data", patients=45, seconds=4.0)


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
def awkward_manifest(simulated, tmp_path_factory):
    """The simulated recordings under labels that hold markup, from two sources."""
    path = tmp_path_factory.mktemp("awkward") / "manifest.csv"
    patients = sorted({recording.patient for recording in simulated.recordings})
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("path", "label", "patient", "source")]
            + [
                (r.path, AWKWARD_LABELS[r.label], r.patient, SOURCES[patients.index(r.patient) % 2])
                for r in simulated.recordings
            ]
        )
    return path


@pytest.fixture(scope="session")
def searched(awkward_manifest, tmp_path_factory):
    """A finished search on real embedded Ray. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("searched")
    config = folder / "space.toml"
    config.write_text(
        'families = ["logistic", "ann", "cgp", "cnn"]\n'
        '[pipeline]\nselection = "mrmr"\n[cnn]\nsteps = 40\n[cgp]\ngenerations = 100\n'
    )
    done = pcgsearch(
        "search", awkward_manifest, "--out", folder / "run", "--trials", 16, "--config", config
    )
    return SimpleNamespace(run=folder / "run", stdout=done.stdout, stderr=done.stderr)


@pytest.fixture(scope="module")
def shared_ray():
    with ray_session(None, 2):
        yield
