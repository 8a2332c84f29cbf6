"""Starts an embedded Ray that stays on loopback, or joins a cluster."""

import logging
import os
import secrets
import shutil
import signal
import site
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.quiet import silenced
from pcgsearch.search.signals import handling, postponed

# Ray reads these as it is imported.
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or every worker resolves the environment again
}
_SOCKET_PATH_ROOM = 20  # Unix sockets allow 107 characters, and Ray adds most of them


def loopback_environment(home: Path) -> dict[str, str]:
    """The variables under which Ray's processes touch nothing but loopback.

    By default Ray binds the machine's network address. It also asks cloud metadata addresses
    where it runs, even with usage statistics off, unless its home has a bootstrap file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return _ALWAYS | {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # found through HOME otherwise
        # Other users of this machine can reach loopback too.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or _token(),
    }


@contextmanager
def ray_session(address: str | None, cores: int | None = None) -> Iterator[None]:
    """Uses the caller's own Ray connection where there is one."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    with ExitStack() as stack:
        if address:
            stack.enter_context(_environment(_ALWAYS))
            settings: dict[str, Any] = {"address": address}
        else:
            short = len(tempfile.gettempdir()) <= _SOCKET_PATH_ROOM
            home = Path(tempfile.mkdtemp(prefix="pcg", dir=None if short else "/tmp"))
            stack.callback(shutil.rmtree, home, ignore_errors=True)
            stack.enter_context(_environment(loopback_environment(home)))
            settings = {
                "address": "local",
                "num_cpus": cores,
                "include_dashboard": False,
                "_temp_dir": str(home),
            }
        import ray
        from ray._private import ray_constants

        if not address:  # in case the caller imported Ray before the variable was set
            stack.callback(
                setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER
            )
            ray_constants.ENABLE_RAY_CLUSTER = False
        # Stopped halfway up or down, an embedded Ray leaves its agents running.
        whole = nullcontext if address else partial(postponed, signal.SIGINT)

        @stack.callback
        def shut_down() -> None:
            with whole():
                ray.shutdown()

        try:
            with (
                whole(),
                silenced(),
                warnings.catch_warnings(action="ignore"),
                # Ray's own handler dumps a stack and aborts, so the caller's is put back.
                handling(signal.SIGTERM, signal.getsignal(signal.SIGTERM)),
            ):
                ray.init(**settings, log_to_driver=False, logging_level=logging.CRITICAL)
        except Exception as error:
            if address:
                raise InputError(
                    f"cannot join Ray at --address {address}: {error}\nRun this on a node of the "
                    "cluster, with its token; `ray status` shows whether it is up."
                ) from None
            raise PcgError(f"Ray did not start: {error}") from None
        yield


@cache
def _token() -> str:
    """One for the life of the process: Ray keeps the first that it reads."""
    return secrets.token_hex(32)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
