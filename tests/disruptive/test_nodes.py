"""Ray's reach, and clusters whose nodes come and go."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from commands import PCGSEARCH, as_json, kill_tree, pcgsearch, started, trials_in, wait_for
from pcgsearch.search.cluster import loopback_environment

CLUSTER_SCRIPT = Path(__file__).with_name("loopback_cluster.py")
HEAD = "10.77.0.1"


@pytest.fixture
def ray_home():
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        yield Path(home)  # short, for the sake of Ray's socket paths


def workers(run):
    return {trial["worker"] for trial in trials_in(run) if trial["status"] != "failed"}


def end_and_check(driver, run, manifest, address, prefix, environment):
    """Whatever was lost with the node, it was one candidate at most, and the run finishes."""
    driver.terminate()
    driver.wait()
    trials = trials_in(run)
    assert sum(trial["status"] == "failed" for trial in trials) <= 1
    arguments = ["--out", run, "--address", address, "--resume", "--trials", len(trials)]
    pcgsearch("search", manifest, *arguments, prefix=prefix, env=environment)
    assert as_json("front", run)["finished"]


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_embedded_ray_binds_and_connects_only_on_loopback(simulated_manifest, tmp_path):
    log = tmp_path / "calls"
    prefix = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect", "-o", log]
    arguments = ["--out", tmp_path / "run", "--families", "logistic", "--trials", 2]
    pcgsearch("search", simulated_manifest, *arguments, prefix=prefix)
    found = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', log.read_text())
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert addresses and all(address.is_loopback for address in addresses), addresses


def test_nodes_on_loopback_join_and_die(simulated_manifest, tmp_path, ray_home):
    environment, run = os.environ | loopback_environment(ray_home), tmp_path / "run"
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with started([sys.executable, CLUSTER_SCRIPT, ray_home], env=environment, **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        arguments = ["--out", run, "--families", "logistic", "--address", address]
        with started(
            [*PCGSEARCH, "search", simulated_manifest, *arguments], env=environment
        ) as driver:
            wait_for(lambda: workers(run), driver)
            for order in ("add", "kill"):
                print(order, file=cluster.stdin, flush=True)
                assert cluster.stdout.readline() == "done\n"
                wait_for(lambda: len(workers(run)) == 2, driver)
            count = len(trials_in(run))
            wait_for(lambda: len(trials_in(run)) > count + 3, driver)
            end_and_check(driver, run, simulated_manifest, address, [], environment)


@pytest.fixture
def hosts():
    """Command prefixes for four network namespaces, joined to each other and to nothing else."""
    names = [f"pcg{os.getpid()}-{number}" for number in range(4)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("needs the right to make network namespaces")

    def ip(name, words):
        subprocess.run(["ip", "-n", name, *words.split()], check=True)

    try:
        for words in ("link add hub type bridge", f"addr add {HEAD}/24 dev hub"):
            ip(names[0], words)
        ip(names[0], "link set hub up")
        for number, name in enumerate(names[1:], 2):
            subprocess.run(["ip", "netns", "add", name], check=True)
            ip(names[0], f"link add port{number} type veth peer name eth0 netns {name}")
            ip(names[0], f"link set port{number} master hub up")
            ip(name, f"addr add 10.77.0.{number}/24 dev eth0")
            ip(name, "link set eth0 up")
        for name in names:
            ip(name, "link set lo up")
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_nodes_that_share_no_files_join_and_die(simulated_manifest, tmp_path, ray_home, hosts):
    private = tmp_path / "private"
    manifest = (
        shutil.copytree(simulated_manifest.parent, private / "data") / simulated_manifest.name
    )
    environment, run = os.environ | loopback_environment(ray_home), private / "run"
    del environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
    address, ray = f"{HEAD}:6379", Path(sys.executable).with_name("ray")
    hide = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', private]

    with ExitStack() as stack:

        def node(index, *role):
            settings = [f"--node-ip-address=10.77.0.{index + 1}", "--object-store-memory=200000000"]
            command = [*hosts[index], *hide, ray, "start", "--block", *settings, *role]
            process = stack.enter_context(
                started(command, env=environment | {"PYTHONUNBUFFERED": "1"})
            )
            assert any("Ray runtime started" in line for line in process.stdout)
            return process

        node(0, "--head", "--num-cpus=0", "--include-dashboard=false", f"--temp-dir={ray_home}")
        doomed, _ = (node(index, f"--address={address}", "--num-cpus=1") for index in (1, 2))
        arguments = ["search", manifest, "--out", run, "--families", "svm", "--address", address]
        driver = stack.enter_context(started([*hosts[0], *PCGSEARCH, *arguments], env=environment))
        wait_for(lambda: len(workers(run)) == 2, driver)
        kill_tree(doomed)
        node(3, f"--address={address}", "--num-cpus=1")
        wait_for(lambda: len(workers(run)) == 3, driver)
        end_and_check(driver, run, manifest, address, hosts[0], environment)
