"""A conversation with a child process that may die or hang at any moment."""

import contextlib
import json
import os
import selectors
import signal
import subprocess
import time
from typing import Any

from pcgsearch.runtime.inference.agent import MARK

_CHUNK = 1 << 16


class LinkBroken(Exception):
    """The process ended or fell silent; the message holds its last words."""


class Link:
    def __init__(self, command: list[str]) -> None:
        pipe = subprocess.PIPE
        try:
            # In its own session: ssh cannot stop to ask for a password, and Ctrl-C spares the link,
            # which the search may need while it winds down.
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
            )
        except OSError as error:
            raise LinkBroken(f"cannot run {command[0]!r}: {error.strerror}") from error
        process = self._process
        assert process.stdin and process.stdout and process.stderr
        self._pipes = (process.stdin, process.stdout, process.stderr)
        for stream in self._pipes:
            os.set_blocking(stream.fileno(), False)
        self._complaints = b""

    def ask(self, line: str, timeout: float) -> dict[str, Any]:
        """Sends a line and returns the reply. The clock restarts while the upload advances."""
        stdin, stdout, stderr = self._pipes
        unsent, received = memoryview(line.encode() + b"\n"), b""
        self._complaints = b""
        deadline = time.monotonic() + timeout
        with selectors.DefaultSelector() as selector:
            selector.register(stdin, selectors.EVENT_WRITE)
            selector.register(stdout, selectors.EVENT_READ)
            selector.register(stderr, selectors.EVENT_READ)
            while selector.get_map():
                if time.monotonic() > deadline:
                    raise self._broken(f"no answer for {timeout:.0f} s")
                for key, _ in selector.select(deadline - time.monotonic()):
                    if key.fileobj is stdin:
                        unsent = self._send(unsent)
                        deadline = time.monotonic() + timeout
                        if not unsent:
                            selector.unregister(stdin)
                    elif not (data := os.read(key.fd, _CHUNK)):
                        selector.unregister(key.fileobj)
                    elif key.fileobj is stderr:
                        self._complaints = (self._complaints + data)[-2000:]
                    else:
                        *lines, received = (received + data).split(b"\n")
                        for reply in lines:
                            if reply.startswith(MARK):
                                return json.loads(reply.removeprefix(MARK))
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        raise self._broken(f"the command ended with status {self._process.returncode}")

    def close(self) -> None:
        self._pipes[0].close()  # the device's process leaves at the end of its input
        try:
            self._process.wait(1)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
                self._process.wait()
        for stream in self._pipes:
            stream.close()

    def _send(self, data: memoryview) -> memoryview:
        try:
            return data[os.write(self._pipes[0].fileno(), data[:_CHUNK]) :]
        except BlockingIOError:
            return data
        except BrokenPipeError:  # its output, still to be read, will say why
            return data[:0]

    def _broken(self, what: str) -> LinkBroken:
        said = self._complaints.decode(errors="replace").replace(">>> ", "").strip()
        said = "".join(c for c in said if c.isprintable() or c == "\n")
        return LinkBroken(f"{what}: {said}" if said else what)
