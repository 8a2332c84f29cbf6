"""The time to a search's first result, and where it goes.

Runs the demo, or a search on DATA, until it shows a result. Run it twice, for warm caches.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from common import command, print_table

BARE = {
    "importing TensorFlow, scikit-learn and Ray": "import tensorflow, sklearn.linear_model, ray",
    "starting Ray": "from pcgsearch.cluster.session import ray_session\n"
    "import atexit; session = ray_session(None); session.__enter__()\n"
    "atexit.register(session.__exit__, None, None, None)",
}
FIRST_RESULT = "On the front"


def bare_seconds(code):
    """In a new Python, and without its exit."""
    began = time.monotonic()
    script = f"{code}\nprint(flush=True)"
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **quiet) as process:
        if not process.stdout.readline():
            sys.exit(f"this failed: {code}")
        return time.monotonic() - began


def cpu_seconds(driver):
    """Of the driver, and of Ray with its workers."""
    others = 0.0
    for child in driver.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            others += sum(child.cpu_times()[:2])
    return sum(driver.cpu_times()[:2]), others


def milestones(words):
    """For each line of progress: its text, and the wall and CPU seconds until it."""
    began, found = time.monotonic(), []
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job inherits a deaf ear to Ctrl-C, so it is stopped with SIGTERM.
    with psutil.Popen(command(*words), **pipes) as driver:
        for line in driver.stderr:
            name = "First result" if FIRST_RESULT in line else line.strip()
            if FIRST_RESULT in line or line[:1].isupper():  # not a warning, or a count
                found.append((name, time.monotonic() - began, *cpu_seconds(driver)))
            if FIRST_RESULT in line:
                driver.send_signal(signal.SIGTERM)
                driver.communicate()
                return found
    sys.exit(f"the search gave no result: {line}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", help="one data set (default: the demo)")
    data = parser.parse_args().data
    bare = {name: bare_seconds(code) for name, code in BARE.items()}
    with tempfile.TemporaryDirectory() as scratch:
        found = milestones([*(["search", data] if data else ["demo"]), "--out", f"{scratch}/run"])
    head = ["until", "wall, s", "driver's CPU", "Ray's and workers'"]
    print_table(head, [[name, *(f"{s:.1f}" for s in seconds)] for name, *seconds in found])
    print_table(["alone", "wall, s"], [[name, f"{s:.1f}"] for name, s in bare.items()])
    first = found[-1][1]
    print(f"\nFirst result: {first:.1f} s, {first / sum(bare.values()):.2f} times their sum.")


if __name__ == "__main__":
    main()
