import pytest

from pcgsearch.search.cluster import ray_session


@pytest.fixture(scope="module")
def shared_ray():
    with ray_session(None, 2):
        yield
