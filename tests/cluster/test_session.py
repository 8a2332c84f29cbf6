import os
import subprocess
import sys

import pytest

ONE_CORE = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from pcgsearch.cluster.session import ray_session
with ray_session(None):
    import ray
    print(ray.cluster_resources()["CPU"])
"""


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores, and a way to keep to one",
)
def test_the_embedded_ray_keeps_to_the_cpu_affinity():
    assert subprocess.check_output([sys.executable, "-c", ONE_CORE], text=True) == "1.0\n"
