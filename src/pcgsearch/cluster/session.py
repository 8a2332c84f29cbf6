"""Starts an embedded Ray that stays on loopback, or joins a cluster."""

import logging
import os
import secrets
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

from pcgsearch.cluster.daemons import adapted_start
from pcgsearch.cluster.home import home_environment, private_home
from pcgsearch.process import environment, handling, postponed, undoing_side_effects
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.quiet import silenced

# Ray reads these as it is imported.
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or every worker resolves the environment again
}


def loopback_environment(home: Path) -> dict[str, str]:
    """The variables under which Ray's processes touch nothing but loopback.

    By default Ray binds the machine's network address. It also asks cloud metadata addresses
    where it runs, even with usage statistics off, unless its home has a bootstrap file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return _ALWAYS | {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        **home_environment(home),
        # Other users of this machine can reach loopback too.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or _token(),
    }


def require_search_platform() -> None:
    """Call it before any slow work that leads to a search."""
    if sys.platform == "win32":
        raise InputError(
            "searching does not work on native Windows: run it in WSL (`wsl --install`, then "
            "install pcgsearch there). `predict`, `screen` and bundles need no WSL"
        )


def usable_cores() -> int:
    """Ray's own count ignores CPU affinity, and rounds a quota of half a CPU down to none."""
    with undoing_side_effects():
        import joblib
    return joblib.cpu_count()


def is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def ray_session(address: str | None, cores: int | None = None) -> Iterator[None]:
    """Uses the caller's own Ray connection where there is one."""
    require_search_platform()
    if is_connected():
        yield
        return
    with ExitStack() as stack:
        if address:
            variables = _ALWAYS
            settings: dict[str, Any] = {"address": address}
        else:
            home = stack.enter_context(private_home())
            variables = loopback_environment(home)
            settings = {
                "address": "local",
                "num_cpus": cores or usable_cores(),
                "include_dashboard": False,
                "_temp_dir": str(home),
            }
        own = {name: value for name, value in variables.items() if name.startswith("RAY_")}
        stack.enter_context(environment(own))
        with undoing_side_effects():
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
            with whole(), undoing_side_effects():
                ray.shutdown()

        try:
            with (
                whole(),
                silenced(),
                undoing_side_effects(),
                adapted_start(variables),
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
