"""The fork server and its launcher, with small scripts in place of Ray's worker."""

import importlib
import json
import os
import subprocess
import sys

import psutil
import pytest

from commands import alive, wait_for
from pcgsearch.cluster import launcher
from pcgsearch.cluster.fork_server import fork_server, fork_server_address

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")

PRELOADS = """
import threading, time
def fine(): pass
def failing(): raise ImportError
def threaded(): threading.Thread(target=time.sleep, args=[600]).start()
"""
SCRIPT = """
import json, os, sys
seen = ["preloads" in sys.modules, sys.argv[1:], os.getcwd(), os.environ["HOME"], input()]
print(json.dumps([os.getpid(), seen]), flush=True)
input()
"""


@pytest.fixture
def preloads(tmp_path, monkeypatch):
    (tmp_path / "preloads.py").write_text(PRELOADS)
    (tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("preloads")


def launch(folder):
    """The launcher, the process that runs the script, and what the script saw."""
    command = [sys.executable, launcher.__file__, fork_server_address(), "script.py", "a b"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = psutil.Popen(command, cwd=folder, env=os.environ | {"HOME": "/its/own"}, **pipes)
    print("typed", file=process.stdin, flush=True)
    pid, seen = json.loads(process.stdout.readline())
    return process, psutil.Process(pid), seen


@pytest.mark.parametrize("preload", ["fine", "failing", "threaded"])
def test_a_script_runs_alike_in_a_fork_and_where_none_is_safe(preloads, tmp_path, preload):
    with fork_server(getattr(preloads, preload)):
        process, _, seen = launch(tmp_path)
        process.communicate("\n", timeout=60)
    assert seen == [preload == "fine", ["a b"], str(tmp_path), "/its/own", "typed"]


def test_a_fork_and_its_launcher_end_together_and_nothing_is_left(preloads, tmp_path):
    with fork_server(preloads.fine):
        for victim in (0, 1):
            pair = launch(tmp_path)[:2]
            server, address = pair[1].parent(), fork_server_address()
            assert os.getpgid(pair[1].pid) == pair[1].pid != pair[0].pid
            pair[victim].kill()
            wait_for(lambda pair=pair: not alive(pair))
            pair[0].communicate()
    assert not alive([server]) and not address.parent.exists() and not fork_server_address()


def test_the_server_ends_and_tidies_up_after_a_driver_that_could_not(preloads):
    code = (
        "import os, preloads; from pcgsearch.cluster.fork_server import *\n"
        "with fork_server(preloads.fine): print(fork_server_address(), flush=True); os._exit(0)"
    )
    address = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    wait_for(lambda: not os.path.exists(os.path.dirname(address)))
