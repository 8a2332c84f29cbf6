import pytest
from hypothesis import settings

from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_dataset

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def simulated_manifest(tmp_path_factory):
    return simulate_dataset(tmp_path_factory.mktemp("simulated") / "data", patients=45, seconds=4.0)


@pytest.fixture(scope="session")
def simulated(simulated_manifest):
    return load_dataset(simulated_manifest)
