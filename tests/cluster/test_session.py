import os
import subprocess
import sys

import psutil
import pytest

from pcgsearch.cluster.session import ray_session, starting_ray
from pcgsearch.runtime.errors import PcgError

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("real_ray")]

GUEST = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import ray
from pcgsearch.cluster.session import ray_session
with ray_session(None):
    print(ray.cluster_resources()["CPU"], ray.util.get_node_ip_address())
print(ray._private.ray_constants.ENABLE_RAY_CLUSTER)
"""


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs CPU affinity")
def test_the_embedded_ray_keeps_to_the_affinity_and_to_loopback_though_ray_was_imported():
    said = subprocess.check_output([sys.executable, "-c", GUEST], text=True)
    assert said.split() == ["1.0", "127.0.0.1", "True"]


def test_a_ray_that_cannot_be_kept_to_loopback_is_refused(monkeypatch):
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    with pytest.raises(PcgError, match="off the network"), ray_session(None, 1):
        pass


def test_a_ray_that_fails_to_start_gives_its_reason(monkeypatch, tmp_path):
    (tmp_path / "ray.py").write_text("raise ImportError('a broken wheel')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(PcgError, match=r"did not start: .*a broken wheel"), ray_session(None, 1):
        pass


def test_a_start_that_is_given_up_leaves_nothing():
    before = set(psutil.Process().children())
    with starting_ray(None, 1):
        (head,) = set(psutil.Process().children()) - before
        home = head.environ()["HOME"]
    assert not head.is_running() and not os.path.exists(home)
