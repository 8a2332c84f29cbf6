"""Clusters made with `ray start`, whose nodes come and go."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from commands import PCGSEARCH, as_json, in_subprocess, kill_tree, started, trials_in, wait_for
from pcgsearch.cluster.session import loopback_environment
from pcgsearch.runtime.inference.hardware import hardware_name

RAY = Path(sys.executable).with_name("ray")
SUBNET = "10.77.0"
FAKE_CLOUD = {
    "cluster_name": "fake", "max_workers": 3, "idle_timeout_minutes": 10, "head_node_type": "head",
    "provider": {
        "type": "fake_multinode", "use_node_id_as_ip": True, "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "available_node_types": {
        "head": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "small": {
            "resources": {"CPU": 1, "object_store_memory": 200_000_000}, "node_config": {},
            "max_workers": 3,
        },
    },
    "auth": {}, "file_mounts": {}, "cluster_synced_files": [], "initialization_commands": [],
    "setup_commands": [], "head_setup_commands": [], "worker_setup_commands": [],
    "head_start_ray_commands": [], "worker_start_ray_commands": [],
}  # fmt: skip
# Its workers mostly sleep, and so leave the cores to the nodes that are starting.
UNHURRIED = """
import dataclasses, time
from pcgsearch.families import register_family
from pcgsearch.models.logistic import LOGISTIC

def fit(*arguments):
    time.sleep(1)
    return LOGISTIC.fit(*arguments)

register_family(dataclasses.replace(LOGISTIC, name="unhurried", fit=fit))
"""
GROWING = """
import sys
from contextlib import closing
from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.cluster.session import ray_session

with ray_session(sys.argv[1]):
    import ray

    print("CPUs:", int(ray.cluster_resources().get("CPU", 0)))
    for workers in (None, 2):
        with closing(WorkerPool(lambda use_gpu: None, workers)) as pool:
            while len(pool.idle) < (workers or 1):
                pool.wait()
            print("CPUs:", int(ray.cluster_resources()["CPU"]))
"""


class Cluster:
    def __init__(self, stack):
        self.stack = stack
        # Short, for the sake of Ray's socket paths.
        folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.home = Path(stack.enter_context(folder))
        self.environment = os.environ | loopback_environment(self.home) | {"PYTHONUNBUFFERED": "1"}
        # It forbids a second node. The namespace has no way out, which does its work instead.
        del self.environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]

    def head(self, ip="127.0.0.2", prefix=(), cpus=0, dashboard=False, options=()):
        self.address = f"{ip}:6379"
        role = ["--head", f"--include-dashboard={dashboard}", f"--temp-dir={self.home}"]
        self._start(ip, prefix, cpus, [*role, *options])

    def autoscaling_head(self):
        """With no CPUs, and Ray's own fake cloud, whose nodes of one CPU are local processes."""
        (self.home / "cloud.json").write_text(json.dumps(FAKE_CLOUD))
        self.environment |= {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
        self.environment |= {
            "RAY_enable_autoscaler_v2": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        self.head("127.0.0.1", options=[f"--autoscaling-config={self.home / 'cloud.json'}"])

    def node(self, ip, prefix, gpus=0):
        return self._start(ip, prefix, 1, [f"--address={self.address}", f"--num-gpus={gpus}"])

    def search(self, *arguments, prefix=()):
        return self._run([*prefix, *PCGSEARCH, "search", *arguments, "--address", self.address])

    def _start(self, ip, prefix, cpus, role):
        sizes = [f"--num-cpus={cpus}", "--object-store-memory=200000000"]
        ports = [f"--node-ip-address={ip}", "--min-worker-port=0", "--max-worker-port=0"]
        process = self._run([*prefix, RAY, "start", "--block", *sizes, *ports, *role])
        said = ""
        while "Ray runtime started" not in said:
            line = process.stdout.readline()
            assert line, said
            said += line
        return process

    def _run(self, command):
        return self.stack.enter_context(started(command, env=self.environment))


@pytest.fixture
def cluster():
    with ExitStack() as stack:
        yield Cluster(stack)


@pytest.fixture
def hosts():
    """Command prefixes for four network namespaces, joined to each other and to nothing else."""
    names = [f"host{number}" for number in range(1, 5)]

    def ip(words):
        subprocess.run(["ip", *words.split()], check=True)

    for name in names:
        ip(f"netns add {name}")
        ip(f"-n {name} link set lo up")
    ip("-n host1 link add eth0 type bridge")
    for name in names[1:]:
        ip(f"-n host1 link add to-{name} type veth peer name eth0 netns {name}")
        ip(f"-n host1 link set to-{name} master eth0 up")
    for number, name in enumerate(names, 1):
        ip(f"-n {name} addr add {SUBNET}.{number}/24 dev eth0")
        ip(f"-n {name} link set eth0 up")
    yield [["ip", "netns", "exec", name] for name in names]
    for name in names:
        ip(f"netns delete {name}")


def mounted(*arguments):
    """A command prefix under which this mount is in place."""
    words = " ".join(f'"${number}"' for number in range(1, len(arguments) + 1))
    script = f'mount {words} && shift {len(arguments)} && exec "$@"'
    return ["unshare", "--mount", "sh", "-c", script, "sh", *arguments]


def workers(run):
    return {trial["worker"] for trial in trials_in(run) if trial["status"] != "failed"}


def failures(run):
    return [trial["reason"]["text"] for trial in trials_in(run) if trial["status"] == "failed"]


def test_nodes_that_share_no_files_join_and_die(simulated_manifest, tmp_path, hosts, cluster):
    """The last node claims a GPU, which shows that such a worker is placed. There is none."""
    private = tmp_path / "private"
    data = shutil.copytree(simulated_manifest.parent, private / "data")
    run, blind = private / "run", mounted("-t", "tmpfs", "tmpfs", private)
    (private / "unhurried.py").write_text(UNHURRIED)
    (tmp_path / "cpuinfo").write_text("model name\t: Another Processor\n")
    unlike = mounted("--bind", tmp_path / "cpuinfo", "/proc/cpuinfo")

    cluster.head(f"{SUBNET}.1", [*hosts[0], *blind])
    doomed = cluster.node(f"{SUBNET}.2", [*hosts[1], *blind])
    arguments = [data / simulated_manifest.name, "--out", run, "--folds", 2]
    arguments += ["--plugin", private / "unhurried.py", "--families", "unhurried"]
    driver = cluster.search(*arguments, prefix=hosts[0])
    wait_for(lambda: workers(run), driver)
    cluster.node(f"{SUBNET}.3", [*hosts[2], *blind, *unlike])
    wait_for(lambda: len(workers(run)) == 2, driver)
    assert not failures(run)
    kill_tree(doomed)
    cluster.node(f"{SUBNET}.4", [*hosts[3], *blind], gpus=1)
    wait_for(lambda: len(workers(run)) == 3, driver)
    driver.terminate()
    assert "--resume goes on" in driver.communicate(timeout=120)[0]
    assert failures(run) == ["the worker died"]

    trials = trials_in(run)
    finishing = ["--resume", "--trials", len(trials), "--workers", 1]
    driver = cluster.search(*arguments, *finishing, prefix=hosts[0])
    output = driver.communicate(timeout=240)[0]
    assert driver.returncode == 0 and as_json("front", run)["finished"], output
    timed = [trial for trial in trials if trial["cost"]]
    assert len({trial["worker_timing"]["hardware"] for trial in timed}) == 2
    assert {trial["cost"]["timing"]["hardware"] for trial in timed} == {hardware_name()}

    cluster.environment["RAY_AUTH_TOKEN"] = "0" * 64
    stranger = cluster.search(arguments[0], "--out", tmp_path / "refused", prefix=hosts[0])
    assert "with its token" in stranger.communicate(timeout=240)[0]
    assert stranger.returncode == 2 and not (tmp_path / "refused/run.json").exists()


def test_an_autoscaling_cluster_grows_from_no_cpus_to_the_workers_asked_for(cluster):
    cluster.autoscaling_head()
    driver = cluster._run([sys.executable, "-c", GROWING, cluster.address])
    output = driver.communicate(timeout=120)[0]
    assert [line for line in output.splitlines() if line.startswith("CPUs")] == [
        "CPUs: 0", "CPUs: 1", "CPUs: 2",
    ], output  # fmt: skip


def test_a_quota_of_half_a_cpu_gives_one_worker(tmp_path):
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    code = "from pcgsearch.cluster.session import usable_cores; print(usable_cores())"
    command = [*mounted("--bind", tmp_path, "/sys/fs/cgroup"), sys.executable, "-c", code]
    assert subprocess.check_output(command, text=True) == "1\n"


def test_a_search_runs_as_a_ray_job(simulated_manifest, tmp_path, cluster):
    pytest.importorskip("aiohttp_cors", reason="needs ray[default]")
    cluster.head(cpus=1, dashboard=True)
    submit = [RAY, "job", "submit", "--address", "http://127.0.0.1:8265", "--"]
    arguments = ["--out", tmp_path / "run", "--families", "logistic", "--trials", 3]
    arguments += ["--address", "auto"]
    in_subprocess("search", simulated_manifest, *arguments, prefix=submit, env=cluster.environment)
    assert as_json("front", tmp_path / "run")["finished"]
