"""A process that imports the workers' libraries once, and is forked for each worker.

Importing TensorFlow takes as long as all else before a first trial. The server does that while
the driver reads the data, and a worker that is replaced later is up at once. Ray still starts a
process for each worker: `launcher.py`, which asks for a fork and stands in for it.
"""

import gc
import importlib
import json
import os
import runpy
import selectors
import shutil
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pcgsearch.cluster.home import home_environment, private_home

# A thread does not survive a fork, and these libraries would start some as they are imported.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_address: Path | None = None


def fork_server_address() -> Path | None:
    return _address


@contextmanager
def fork_server(preload: Callable[[], None]) -> Iterator[None]:
    """An embedded Ray that starts in this block forks its workers from a process that has called
    `preload`, a function at the top of a module. Returns at once.

    Does nothing inside another such block, or off Linux, where system libraries forbid forks.
    """
    global _address
    if _address or sys.platform != "linux":
        yield
        return
    with ExitStack() as stack:
        home = stack.enter_context(private_home())
        address = home / "fork"
        with socket.socket(socket.AF_UNIX) as listener:  # launchers queue here until it is ready
            listener.bind(str(address))
            listener.listen(socket.SOMAXCONN)
            arguments = [str(listener.fileno()), preload.__module__, preload.__name__]
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                env=os.environ | home_environment(home) | _ONE_THREAD,
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,  # its end tells the server that the driver was killed
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,  # Ctrl-C is for the driver
            )
        stack.enter_context(server)
        stack.callback(server.kill)
        _address = address
        try:
            yield
        finally:
            _address = None


def _serve(listener: socket.socket) -> socket.socket | None:
    """Returns a launcher's connection in each fork, and None in the server when the driver ends."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    with listener, selectors.PollSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        selector.register(sys.stdin, selectors.EVENT_READ)
        while all(key.fileobj is listener for key, _ in selector.select()):
            connection = listener.accept()[0]
            if os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return connection
            connection.close()
    return None


def _run_in_place_of(launcher: socket.socket) -> None:
    os.setpgid(0, 0)  # Ray ends a worker's whole group
    for number, stream in enumerate(socket.recv_fds(launcher, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    with launcher.makefile() as lines:
        request = json.loads(lines.readline())
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["environment"])
    with suppress(OSError):  # Ray asks the kernel to end workers first when memory runs out
        score = Path(f"/proc/{request['pid']}/oom_score_adj").read_text()
        Path("/proc/self/oom_score_adj").write_text(score)
    launcher.sendall(b"+")
    threading.Thread(target=_end_with, args=[launcher], daemon=True).start()
    sys.argv = request["argv"]
    runpy.run_path(sys.argv[0], run_name="__main__")


def _end_with(launcher: socket.socket) -> None:
    with suppress(OSError):
        launcher.recv(1)
    os._exit(1)


def _main(descriptor: str, module: str, function: str) -> None:
    """Should this fail or give up, each launcher runs its worker in the ordinary way."""
    listener = socket.socket(fileno=int(descriptor))
    home = Path(listener.getsockname()).parent
    gc.disable()  # imports make little garbage, and many objects to search for it
    getattr(importlib.import_module(module), function)()
    gc.freeze()
    gc.enable()
    if len(os.listdir("/proc/self/task")) > 1:  # another thread could hold a lock at the fork
        os._exit(1)
    if launcher := _serve(listener):
        _run_in_place_of(launcher)
    else:
        shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
