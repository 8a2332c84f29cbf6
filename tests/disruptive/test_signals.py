"""Real signals, a real memory limit and a really full disk under a search on embedded Ray."""

import ipaddress
import json
import os
import re
import shutil
import signal
from contextlib import suppress

import psutil
import pytest

from commands import (
    PCGSEARCH,
    alive,
    as_json,
    in_subprocess,
    pcgsearch,
    started,
    trials_in,
    wait_for,
)


def searching(manifest, run, *more):
    return ["search", manifest, "--out", run, "--families", "logistic", "--workers", 1, *more]


def last_worker(run, driver):
    pid = int(trials_in(run)[-1]["worker"].rpartition(":")[2])
    return next(child for child in driver.children(recursive=True) if child.pid == pid)


def test_ctrl_c_keeps_the_trials_and_leaves_nothing_behind(simulated_manifest, tmp_path):
    run = tmp_path / "run"
    with started([*PCGSEARCH, *searching(simulated_manifest, run)]) as driver:
        wait_for(lambda: len(trials_in(run)) >= 3, driver)
        second = pcgsearch(*searching(simulated_manifest, run, "--resume"), expect=2)
        assert "another pcgsearch is writing" in second.stderr
        before, children = trials_in(run), driver.children(recursive=True)
        ray_home = children[0].environ()["HOME"]
        os.killpg(driver.pid, signal.SIGINT)  # the whole group, as a terminal does
        output = driver.communicate(timeout=120)[0]
    assert driver.returncode == 130, output
    assert "--resume" in output and "Traceback" not in output
    assert not psutil.wait_procs(alive(children), timeout=20)[1]
    assert not os.path.exists(ray_home)
    assert trials_in(run)[: len(before)] == before
    assert as_json("front", run)["front"]


def test_ctrl_c_while_ray_starts_leaves_no_process(simulated_manifest, tmp_path):
    def ray_is_half_up():
        with suppress(psutil.NoSuchProcess):
            raylets = [one for one in driver.children(recursive=True) if one.name() == "raylet"]
            return raylets and len(raylets[0].children()) >= 2

    with started([*PCGSEARCH, *searching(simulated_manifest, tmp_path / "run")]) as driver:
        wait_for(ray_is_half_up, driver)
        children = driver.children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(timeout=120) == 130
    assert not psutil.wait_procs(alive(children), timeout=20)[1]


def test_ctrl_c_before_ray_starts_leaves_no_process_and_no_run(simulated_manifest, tmp_path):
    with started([*PCGSEARCH, *searching(simulated_manifest, tmp_path / "run")]) as driver:
        children = wait_for(driver.children, driver)
        wait_for(lambda: "numpy" in str(driver.memory_maps()), driver)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(timeout=120) == 130
    assert not alive(children) and not (tmp_path / "run").exists()


def test_resume_after_kill_9_loses_and_repeats_nothing(simulated_manifest, tmp_path):
    run = tmp_path / "run"
    command = searching(simulated_manifest, run, "--resume", "--no-heartbeat-check")
    for moment in (lambda: (run / "run.json").exists(), lambda: len(trials_in(run)) >= 4):
        with started([*PCGSEARCH, *command]) as driver:
            wait_for(moment, driver)
            children = driver.children(recursive=True)
            ray_home = children[0].environ()["HOME"]
            driver.kill()
            wait_for(lambda children=children: not alive(children))
        assert not os.path.exists(ray_home)
    kept = trials_in(run)
    with (run / "trials.jsonl").open("a") as log:
        log.write(json.dumps(kept[0])[:200])  # a torn write
    total = len(kept) + 3
    pcgsearch(*command, "--trials", total)
    after = trials_in(run)
    assert after[: len(kept)] == kept
    assert [trial["number"] for trial in after] == list(range(total))
    assert len({json.dumps(trial["spec"]) for trial in after}) == total
    assert as_json("front", run)["finished"]


def test_a_worker_that_dies_hangs_or_starves_costs_one_candidate(simulated_manifest, tmp_path):
    def starve(worker):
        worker.rlimit(psutil.RLIMIT_AS, (1, 1))

    def replaced(name):
        last = trials_in(run)[-1]
        return last["worker"] != name and last["status"] != "failed"

    run = tmp_path / "run"
    with started([*PCGSEARCH, *searching(simulated_manifest, run, "--trial-timeout", 5)]) as driver:
        wait_for(lambda: trials_in(run), driver)
        for harm in (psutil.Process.kill, psutil.Process.suspend, starve):
            name, worker = trials_in(run)[-1]["worker"], last_worker(run, driver)
            harm(worker)
            wait_for(lambda name=name: replaced(name), driver)
            wait_for(lambda worker=worker: not alive([worker]), driver)
        children = driver.children(recursive=True)
        driver.terminate()
        assert driver.wait(timeout=120) == 128 + signal.SIGTERM
    assert not psutil.wait_procs(alive(children), timeout=20)[1]
    reasons = [trial["reason"]["text"] for trial in trials_in(run) if trial["status"] == "failed"]
    assert len(reasons) in (2, 3), reasons  # a starved worker may still finish its job
    assert "died" in reasons[0] and "no answer" in reasons[1]


def test_a_full_disk_is_named_and_leaves_the_run_readable(simulated_manifest, tmp_path):
    (tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=360k tmpfs disk && "$@"; code=$?; cp -r disk/run .; exit $code'
    prefix = ["unshare", "--mount", "sh", "-c", script, "sh"]
    arguments = searching(simulated_manifest, "disk/run")
    done = in_subprocess(*arguments, prefix=prefix, cwd=tmp_path, expect=1)
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert as_json("front", tmp_path / "run")["trials_completed"] >= 1


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_embedded_ray_binds_and_connects_only_on_loopback(simulated_manifest, tmp_path):
    """In a namespace that has a network address to be tempted by, though it leads nowhere."""
    script = (
        "ip link set lo up && ip link add eth0 up type veth peer name eth1 && "
        'ip addr add 10.78.0.1/24 dev eth0 && ip link set eth1 up && exec "$@"'
    )
    prefix = ["unshare", "--net", "sh", "-c", script, "sh", "strace", "-f", "--seccomp-bpf"]
    prefix += ["-e", "trace=bind,connect", "-o", tmp_path / "calls"]
    in_subprocess(*searching(simulated_manifest, tmp_path / "run", "--trials", 2), prefix=prefix)
    calls = (tmp_path / "calls").read_text()
    found = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', calls)
    assert len(found) == calls.count("sa_family=AF_INET") > 0
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert all(address.is_loopback for address in addresses), addresses
