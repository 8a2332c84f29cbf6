"""Faults raised inside the driver and the workers of a real embedded Ray, and Ray's reach."""

import errno
import importlib
import ipaddress
import os
import shlex
import socket
import sys
import time
import warnings
from contextlib import closing, suppress
from dataclasses import dataclass
from types import SimpleNamespace

import psutil
import pytest

import inline_ray
import pcgsearch as api
from commands import alive, in_subprocess, wait_for
from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.latency.device import Device
from pcgsearch.process import WorkerWarning
from pcgsearch.results.run import Run
from pcgsearch.workflows.search.entry import Machines, search

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_ray")]
HOME = os.environ.get("HOME", "")  # before Ray starts
OPTIONS = {"trials": 8, "config": {"families": ["logistic"]}, "heartbeat_check": False}


def after_trials(count, act):
    return lambda trials, front, seconds_left: len(trials) >= count and act()


def worker_process(name):
    return psutil.Process(int(name.rpartition(":")[2]))


def test_an_interruption_a_torn_write_and_a_full_disk_lose_and_repeat_nothing(
    simulated, simulated_manifest, tmp_path, monkeypatch
):
    import ray

    run, workers = tmp_path / "run", []

    def interrupt():
        workers.extend(worker_process(trial.worker) for trial in Run(run).trials)
        raise KeyboardInterrupt

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(KeyboardInterrupt):
        search(simulated, run, OPTIONS, on_update=after_trials(3, interrupt))
    wait_for(lambda: not alive(workers))
    before = Run(run).trials
    assert len(before) >= 3 and not api.open_run(run).finished
    assert api.load_model(api.export_bundle(run, tmp_path / "bundle")).classes

    with (run / "trials.jsonl").open("a") as log:
        log.write(before[0].model_dump_json()[:200])
    fill_disk = after_trials(len(before) + 1, lambda: monkeypatch.setattr(os, "fsync", full))
    monkeypatch.setattr("pcgsearch.cluster.pool.import_ray", lambda: inline_ray)  # a driver's fault
    with pytest.raises(api.PcgError, match="No space left on device"):
        search(simulated, run, {}, machines=Machines(workers=1), resume=True, on_update=fill_disk)
    monkeypatch.undo()
    assert len(Run(run).trials) == len(before) + 1 and api.open_run(run).front
    assert not list(run.rglob("*.partial"))

    joining = ["--address", ray.get_runtime_context().gcs_address, "--workers", 1]
    on_loopback = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    in_subprocess("search", simulated_manifest, "--out", run, "--resume", *joining, env=on_loopback)
    after = Run(run).trials
    assert api.open_run(run).finished and after[: len(before)] == before
    assert [trial.number for trial in after] == list(range(8))
    assert len({trial.spec.model_dump_json() for trial in after}) == 8


def test_a_worker_that_dies_hangs_or_starves_costs_one_job():
    @dataclass
    class Frail:
        fate: str

        def run(self, state, inputs):
            if self.fate == "die":
                os._exit(1)
            if self.fate == "hang":
                time.sleep(600)
            if self.fate == "starve":
                raise MemoryError
            if self.fate == "bloat":
                importlib.import_module("pcgsearch.cluster.worker").MOST_BYTES = 0
            return self.fate

    ended = {}
    with closing(WorkerPool(lambda use_gpu: None, 1)) as pool:
        for job in ("die", "hang", "starve", "bloat", "work"):
            wait_for(lambda: pool.wait() or pool.idle)
            pool.submit(pool.idle[0], job, Frail(job), [], timeout=1 if job == "hang" else 120)
            (ended[job],) = wait_for(pool.wait)
    assert {job: done.error or done.result for job, done in ended.items()} == {
        "die": "the worker died",
        "hang": "no answer in time (1 s)",
        "starve": "the worker ran out of memory",
        "bloat": "bloat",
        "work": "work",
    }
    assert len({done.worker for done in ended.values()}) == 5


def test_workers_that_cannot_start_are_reported(tmp_path, monkeypatch, caplog):
    def only_once(use_gpu):
        """The one that can start is slow: the others have failed often by then."""
        (tmp_path / f"try-{os.getpid()}").touch()
        (tmp_path / "taken").mkdir()
        while len(list(tmp_path.glob("try-*"))) < 4:
            time.sleep(0.05)

    monkeypatch.setattr("pcgsearch.cluster.pool.START_FAILURES", 2)
    monkeypatch.setattr("pcgsearch.cluster.pool.RECOUNT_SECONDS", 0.1)
    with closing(WorkerPool(only_once, 2)) as pool:
        wait_for(lambda: pool.wait() or caplog.messages)
        assert len(pool.idle) == 1
    assert "some workers cannot start" in caplog.text and "FileExistsError" in caplog.text
    with closing(WorkerPool(only_once, 1)) as pool, pytest.raises(api.PcgError, match="every"):
        wait_for(pool.wait)


def test_a_result_that_waits_for_the_driver_is_not_counted_as_work():
    import ray

    with closing(WorkerPool(lambda use_gpu: None, 1)) as pool:
        wait_for(lambda: pool.wait() or pool.idle)
        (worker,) = pool.idle
        pool.submit(worker, None, SimpleNamespace(run=lambda state, inputs: None), [], timeout=120)
        ray.wait([worker.pending])
        until_ready = time.monotonic() - worker.began
        (done,) = pool.wait()
    assert not done.error and 0 < done.seconds < until_ready


def test_more_workers_than_cpus_wait_for_a_node_and_are_not_counted(caplog):
    with closing(WorkerPool(lambda use_gpu: None, 3)) as pool:
        wait_for(lambda: pool.wait() or len(pool.idle) == 2)
        assert pool.size == 2
    assert caplog.text.count("CPUs for 2 of 3 workers") == 1


def test_a_cluster_that_shrinks_is_reported(caplog, monkeypatch):
    with closing(WorkerPool(lambda use_gpu: None, 1)) as pool:
        monkeypatch.setattr("ray.cluster_resources", lambda: {"CPU": 1})
        wait_for(lambda: pool.wait() or caplog.messages)
    (message,) = caplog.messages
    assert "from 2 to 1; --resume retries" in message


def test_a_warning_from_the_workers_set_up_is_shown_once(caplog):
    def set_up(use_gpu):
        warnings.warn("no CUDA here", WorkerWarning, stacklevel=1)
        warnings.warn("a library's own", stacklevel=1)

    with closing(WorkerPool(set_up, 2)) as pool:
        wait_for(lambda: pool.wait() or len(pool.idle) == 2)
    assert caplog.messages == [f"{socket.gethostname()}: no CUDA here"]


def test_a_device_prefix_that_reads_home_reconnects_while_ray_runs():
    prefix = ["sh", "-c", 'test "$HOME" = "$0" && exec "$@"', HOME, sys.executable]
    with Device(shlex.join(prefix), retry_delays=[]) as device:
        device.close()
        assert device.time([], seconds=0) == []


def test_every_socket_is_on_loopback():
    ends = []
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            ends += [end for one in process.net_connections() for end in (one.laddr, one.raddr)]
    hosts = {ipaddress.ip_address(end.ip.removeprefix("::ffff:")) for end in ends if end}
    assert hosts and all(host.is_loopback for host in hosts), hosts
