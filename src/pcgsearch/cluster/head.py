"""The process that holds an embedded Ray.

Ray's daemons take their variables from whoever calls `ray.init`, and need a HOME that the caller's
program must not see. Apart from the driver, they also start while it reads the data, hear no
Ctrl-C, and are tidied up after a driver that was killed.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from pcgsearch.runtime.errors import PcgError

_SOCKET_PATH_ROOM = 20  # Unix sockets allow 103 characters or so, and Ray adds most of them


@contextmanager
def private_home() -> Iterator[Path]:
    """A temporary folder for Ray's files, which only this user can enter."""
    short = len(tempfile.gettempdir()) <= _SOCKET_PATH_ROOM
    home = Path(tempfile.mkdtemp(prefix="pcg", dir=None if short else "/tmp"))
    try:
        yield home
    finally:
        shutil.rmtree(home, ignore_errors=True)


class Head:
    """An embedded Ray, which starts in the background. Close it."""

    def __init__(self, home: Path, variables: Mapping[str, str], cores: int) -> None:
        self._log = home / "head.log"
        self._up = False
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(home), str(cores)],
                env={**os.environ, **variables, "RAY_TMPDIR": str(home)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                process_group=0,
            )

    @cached_property
    def address(self) -> str:
        """The address to connect to. Reading it waits until Ray is up."""
        assert self._process.stdout
        if address := self._process.stdout.readline().strip():
            self._up = True
            return address
        said = self._log.read_text(errors="replace").strip().splitlines()
        raise PcgError(f"Ray did not start: {said[-1] if said else 'its process was killed'}")

    def close(self) -> None:
        if not self._up:  # a refusal of the user's data should not wait for it
            self._kill()
        self._process.communicate("\n")

    def _kill(self) -> None:
        import psutil  # not at the top: every command imports this module

        with suppress(psutil.Error, OSError):
            os.killpg(self._process.pid, signal.SIGSTOP)  # so that none starts another
            for process in psutil.Process(self._process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        self._process.kill()


def _hold_ray(home: str, cores: str) -> None:
    """Starts Ray, and keeps it until the driver sends a line or ends."""
    to_driver = os.dup(1)
    os.dup2(2, 1)  # whatever Ray prints is not the address
    import ray

    ray.init("local", num_cpus=int(cores), include_dashboard=False, log_to_driver=False)
    with suppress(BrokenPipeError):
        os.write(to_driver, f"{ray.get_runtime_context().gcs_address}\n".encode())
    sys.stdin.readline()
    ray.shutdown()
    shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    _hold_ray(*sys.argv[1:])
