"""Runs the command line as a user would, in another process."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PCGSEARCH = [sys.executable, "-m", "pcgsearch"]
PATIENCE = 240  # seconds; only a failing test waits this long


def pcgsearch(*arguments, expect=0, prefix=(), **settings):
    command = [*prefix, *PCGSEARCH, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **settings)
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def as_json(*arguments):
    return json.loads(pcgsearch(*arguments, "--json").stdout)


def imported_by(*arguments):
    code = (
        "import sys, contextlib; from pcgsearch.cli.main import main\n"
        "with contextlib.suppress(SystemExit): assert not main(sys.argv[1:])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


@contextmanager
def started(command, **settings):
    """A process in a group of its own, which is ended with all its descendants."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = psutil.Popen(
        list(map(str, command)),
        start_new_session=True,
        # Tests run in the background of a script inherit a deaf ear to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes | settings,
    )
    try:
        yield process
    finally:
        kill_tree(process)


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        kill([*process.children(recursive=True), process])
    process.wait()


def alive(processes):
    def running(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if running(process)]


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def trials_in(run):
    path = run / "trials.jsonl"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]
