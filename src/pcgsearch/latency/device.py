"""Times models on the user's device, through a command prefix such as `ssh pi@host`."""

import base64
import json
import re
import shlex
import sys
import time
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, Self

from pcgsearch.latency.link import Link, LinkBroken
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.shipping import PACKAGE, device_packages, package_files

# `python3 -` would wait for the end of its input, and `-c CODE` needs quotes that ssh strips and
# docker keeps. With -i, Python runs each line as it arrives, and no argument needs quoting.
_PYTHON_OPTIONS = ("-B", "-q", "-u", "-i")

_BOOTSTRAP = f"""
import importlib.abc, importlib.util, json, os, sys
sys.ps1 = sys.ps2 = ""

class Shipped(importlib.abc.SourceLoader):
    def find_spec(self, name, path=None, target=None):
        return importlib.util.spec_from_loader(name, self) if self.get_filename(name) else None
    def get_filename(self, name):
        stem = name.replace(".", "/")
        return next((f for f in (stem + ".py", stem + "/__init__.py") if f in files), None)
    def get_data(self, path):
        return files[path].encode()

try:
    if sys.version_info < (3, 11):
        raise ImportError("Python " + sys.version.split()[0] + " is too old")
    print("\\npcgsearch-reply {{}}")
    files = json.loads(sys.stdin.buffer.readline())
    sys.meta_path.insert(0, Shipped())
    from {PACKAGE}.runtime.inference.agent import serve
    serve(sys.stdin.buffer, sys.stdout.buffer)
except ImportError as error:
    reply = dict(missing=str(error), is_32_bit=sys.maxsize < 2**32)
    print("\\npcgsearch-reply " + json.dumps(reply))
except BaseException as error:
    print(repr(error), file=sys.stderr)
finally:
    os._exit(0)
"""


class DeviceLost(PcgError):
    """The device stopped answering, and did not come back."""


class Device:
    """One long-lived Python process on the device. Nothing is written to its disk.

    `prefix` runs a command there. It may end with the device's Python; otherwise `python` does.
    `patience` is how long, in seconds, the device may be silent beyond the work asked of it.
    """

    def __init__(
        self,
        prefix: str,
        *,
        python: str | None = None,
        patience: float = 60.0,
        retry_delays: Sequence[float] = (1.0, 4.0, 10.0),
    ) -> None:
        if sys.platform == "win32":  # it has no process groups, and cannot poll pipes
            raise InputError("--device does not work on native Windows: run this command in WSL")
        self.prefix = prefix
        self._command = _command(prefix, python)
        self._patience = patience
        self._retry_delays = retry_delays
        self._link: Link | None = None
        self._hardware: str | None = None

    def __enter__(self) -> Self:
        self._first_contact()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def hardware(self) -> str:
        return self._first_contact()

    def time(self, models: Sequence[tuple[bytes, ModelInfo]], *, seconds: float) -> list[Timing]:
        """Times each model for about `seconds`, in turns.

        Raises DeviceLost if the device stays away, and PcgError if it cannot run a model.
        The object remains usable after either.
        """
        self._first_contact()
        encoded = [
            {"content": base64.b64encode(content).decode(), "info": info.to_json()}
            for content, info in models
        ]
        request = json.dumps({"seconds": seconds, "models": encoded})
        # Each model runs at least four times, which takes a slow board a while.
        reply = self._ask(request, self._patience + len(models) * (seconds + self._patience / 10))
        if "error" in reply:
            raise PcgError(f"the device cannot run this model: {reply['error']}")
        return [Timing(**fields) for fields in reply["timings"]]

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
            self._link = None

    def _first_contact(self) -> str:
        if self._hardware is None:
            try:
                self._connect()
            except LinkBroken as error:
                raise InputError(
                    f"--device {self.prefix!r} did not work: {error}\nCheck that "
                    f"`{shlex.join(self._command[: -len(_PYTHON_OPTIONS)])} -V` runs without "
                    "asking for a password, and that the prefix passes on standard input "
                    "(docker exec -i) without a terminal (no -t)."
                ) from error
        assert self._hardware is not None
        return self._hardware

    def _ask(self, request: str, timeout: float) -> dict[str, Any]:
        for delay in (0, *self._retry_delays):
            time.sleep(delay)
            try:
                return (self._link or self._connect()).ask(request, timeout)
            except (LinkBroken, InputError) as error:
                cause = error
                self.close()
            except BaseException:  # after Ctrl-C, a late reply would answer the wrong request
                self.close()
                raise
        raise DeviceLost(f"lost the device behind {self.prefix!r}: {cause}") from cause

    def _connect(self) -> Link:
        link = Link(self._command)
        try:
            reply = link.ask(f"exec({_BOOTSTRAP!r})", self._patience)
            if "missing" not in reply:
                reply = link.ask(json.dumps(package_files("runtime")), self._patience)
            if "missing" in reply:
                packages = shlex.join(device_packages(reply["is_32_bit"]))
                raise InputError(
                    f"--device {self.prefix!r}: {reply['missing']}. The device needs Python 3.11 "
                    f"or later with `pip install {packages}`; if that is in a "
                    "virtual environment, end the prefix with the path of its python"
                )
            if self._hardware not in (None, reply["hardware"]):
                raise DeviceLost(
                    f"{self.prefix!r} now leads to {reply['hardware']}, not to {self._hardware}; "
                    "timings from different hardware cannot be compared"
                )
        except BaseException:
            link.close()
            raise
        self._hardware, self._link = reply["hardware"], link
        return link


def _command(prefix: str, python: str | None) -> list[str]:
    try:
        words = shlex.split(prefix)
    except ValueError as error:
        raise InputError(f"--device {prefix!r}: {error}; check its quotes") from error
    if not words:
        raise InputError("--device is empty; give a command prefix such as 'ssh pi@host'")
    # A host or a container may be called "python" too: only a path or a version is taken for one.
    named = re.fullmatch(r"python3[\d.]*", words[-1]) or (
        "/" in words[-1] and re.fullmatch(r"python[\d.]*", PurePath(words[-1]).name)
    )
    if python or not named:
        words.append(python or "python3")
    return [*words, *_PYTHON_OPTIONS]
