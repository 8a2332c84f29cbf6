"""`python launcher.py SOCKET SCRIPT ARGUMENT...` runs a script in a fork of the fork server.

The fork gets this process's streams, folder and variables, and each ends when the other does.
Without a server, the script runs here. Only the standard library is imported, to start quickly.
"""

import json
import os
import socket
import sys
from contextlib import suppress


def ran_in_fork(address: str, argv: list[str]) -> bool:
    request = {"argv": argv, "cwd": os.getcwd(), "environment": {**os.environ}, "pid": os.getpid()}
    accepted = False
    with socket.socket(socket.AF_UNIX) as server, suppress(OSError):
        server.connect(address)
        socket.send_fds(server, [b"+"], [0, 1, 2])
        server.sendall(json.dumps(request).encode() + b"\n")
        accepted = bool(server.recv(1))
        server.recv(1)  # until the fork has ended
    return accepted


if __name__ == "__main__" and not ran_in_fork(sys.argv[1], sys.argv[2:]):
    os.execv(sys.executable, [sys.executable, *sys.argv[2:]])
