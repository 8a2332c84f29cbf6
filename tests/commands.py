"""Runs the command line, in the test's process or in another, and watches processes."""

import io
import json
import logging
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from unittest.mock import patch

import psutil

from pcgsearch.cli.main import main

PCGSEARCH = [sys.executable, "-m", "pcgsearch"]
PATIENCE = 240  # seconds; only a failing test waits this long
LISTING_IMPORTS = """
import sys
from pcgsearch.cli.main import main
try:
    sys.exit(main(sys.argv[1:]))
finally:
    print(*sys.modules, file=sys.stderr)
"""


def pcgsearch(*arguments, expect=0, cwd="."):
    """Calls `main` in this process, and gives what `subprocess.run` would."""
    arguments = list(map(str, arguments))
    stdout = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    stderr = io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace", write_through=True)
    with (
        chdir(cwd),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        patch("pcgsearch.runtime.quiet._own_process", False),  # `main` sets it for good
        # Or pytest's handlers would take the warnings that logging prints when it has none.
        patch.object(logging.getLogger("pcgsearch"), "propagate", False),
    ):
        try:
            code = main(arguments)
        except SystemExit as stop:
            code = stop.code
    printed = (stream.buffer.getvalue().decode() for stream in (stdout, stderr))
    return _checked(subprocess.CompletedProcess(arguments, code, *printed), expect)


def in_subprocess(*arguments, expect=0, prefix=(), **settings):
    """For tests of the process itself: its environment, its input, real Ray, or what C prints."""
    return _run([*prefix, *PCGSEARCH, *arguments], expect, **settings)


def as_json(*arguments):
    return json.loads(pcgsearch(*arguments, "--json").stdout)


def imported_by(*arguments):
    """The modules that a command loads. The command must succeed."""
    done = _run([sys.executable, "-c", LISTING_IMPORTS, *arguments], expect=0)
    return set(done.stderr.splitlines()[-1].split())


def _run(command, expect, **settings):
    command = list(map(str, command))
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **settings)
    return _checked(done, expect)


def _checked(done, expect):
    assert done.returncode == expect, done.stdout + done.stderr
    return done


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
