"""Real signals, a real memory limit and a really full disk under a search."""

import json
import os
import shutil
import signal
import subprocess

import psutil
import pytest

from commands import PCGSEARCH, alive, as_json, pcgsearch, started, trials_in, wait_for


def searching(manifest, run, *more):
    return [*PCGSEARCH, "search", manifest, "--out", run, "--families", "logistic,svm", *more]


def last_worker(run, driver):
    pid = int(trials_in(run)[-1]["worker"].rpartition(":")[2])
    return next(child for child in driver.children(recursive=True) if child.pid == pid)


def test_ctrl_c_keeps_the_trials_and_leaves_no_process(simulated_manifest, tmp_path):
    run = tmp_path / "run"
    with started(searching(simulated_manifest, run)) as driver:
        wait_for(lambda: len(trials_in(run)) >= 3, driver)
        second = pcgsearch("search", simulated_manifest, "--out", run, "--resume", expect=2)
        assert "another pcgsearch is writing" in second.stderr
        pcgsearch("report", run)
        before, children = trials_in(run), driver.children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        output = driver.communicate(timeout=120)[0]
    assert driver.returncode == 130 and "--resume" in output and "Traceback" not in output
    wait_for(lambda: not alive(children))
    assert trials_in(run)[: len(before)] == before
    assert as_json("front", run)["front"]
    pcgsearch("export", run, "--out", tmp_path / "bundle")


def test_resume_after_kill_9_loses_and_repeats_nothing(simulated_manifest, tmp_path):
    run = tmp_path / "run"
    with started(searching(simulated_manifest, run)) as driver:
        wait_for(lambda: len(trials_in(run)) >= 4, driver)
        children = driver.children(recursive=True)
        driver.kill()
        wait_for(lambda: not alive(children))
    before = trials_in(run)
    with (run / "trials.jsonl").open("a") as log:
        log.write(json.dumps(before[0])[:200])  # a torn write
    total = len(before) + 4
    pcgsearch("search", simulated_manifest, "--out", run, "--resume", "--trials", total)
    after = trials_in(run)
    assert after[: len(before)] == before
    assert [trial["number"] for trial in after] == list(range(total))
    assert len({json.dumps(trial["spec"]) for trial in after}) == total
    assert as_json("front", run)["finished"]


def test_a_worker_that_dies_hangs_or_starves_costs_one_candidate(simulated_manifest, tmp_path):
    def starve(worker):
        worker.rlimit(psutil.RLIMIT_AS, (1, 1))

    run = tmp_path / "run"
    command = searching(simulated_manifest, run, "--workers", 1, "--trial-timeout", 5)
    with started(command) as driver:
        wait_for(lambda: trials_in(run), driver)
        for harm in (psutil.Process.kill, psutil.Process.suspend, starve):
            name, worker = trials_in(run)[-1]["worker"], last_worker(run, driver)
            harm(worker)
            wait_for(lambda name=name: trials_in(run)[-1]["worker"] != name, driver)
            wait_for(lambda worker=worker: not alive([worker]), driver)
    reasons = [trial["reason"] for trial in trials_in(run) if trial["status"] == "failed"]
    assert len(reasons) == 3
    assert "died" in reasons[0] and "no answer" in reasons[1]


def can_mount():
    probe = ["unshare", "-rm", "true"]
    return shutil.which("unshare") and not subprocess.run(probe, capture_output=True).returncode


@pytest.mark.skipif(not can_mount(), reason="needs mount namespaces")
def test_a_full_disk_is_named_and_leaves_the_run_readable(simulated_manifest, tmp_path):
    (tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=100k tmpfs disk && "$@"; code=$?; cp -r disk/run .; exit $code'
    prefix = ["unshare", "-rm", "sh", "-c", script, "sh"]
    arguments = ["search", simulated_manifest, "--out", "disk/run", "--families", "logistic"]
    done = pcgsearch(*arguments, prefix=prefix, cwd=tmp_path, expect=1)
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert as_json("front", tmp_path / "run")["trials_completed"] >= 1
