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
FORKED = """
import os, sys, psutil
from pcgsearch.cluster.session import ray_session
from pcgsearch.workflows.search.preloading import preloading_workers
with preloading_workers(None), ray_session(None, 1):
    import ray
    print(ray.get(ray.remote(lambda: "keras" in sys.modules).remote()))
    for child in psutil.Process().children(recursive=True):
        scripts = [os.path.basename(word) for word in child.cmdline() if word.endswith(".py")]
        if child.name() != "raylet":
            print(*scripts[:1])
"""


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs two cores, and a way to keep to one",
)
def test_the_embedded_ray_keeps_to_the_cpu_affinity():
    assert subprocess.check_output([sys.executable, "-c", ONE_CORE], text=True) == "1.0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")
def test_a_worker_is_a_fork_with_its_libraries_and_ray_starts_no_other_python():
    """With a new release of Ray or TensorFlow, this tells whether the quick start still works."""
    loaded, *scripts = subprocess.check_output([sys.executable, "-c", FORKED], text=True).split()
    assert loaded == "True"
    assert set(scripts) == {"launcher.py", "idle_agent.py"}
