"""Starts an embedded Ray that stays on loopback, or joins a cluster."""

import logging
import os
import secrets
import signal
import site
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pcgsearch.cluster.head import Head, private_home
from pcgsearch.process import environment, undoing_side_effects
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.interrupts import handling, uninterrupted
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
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # found through HOME otherwise
        # Other users of this machine can reach loopback too.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or _token(),
    }


def require_search_platform() -> None:
    """Refuses a system that cannot search. Call it before slow work that leads to a search."""
    if sys.platform == "win32":
        raise InputError(
            "searching does not work on native Windows: run it in WSL (`wsl --install`, then "
            "install pcgsearch there). `predict`, `screen` and bundles need no WSL"
        )


def usable_cores() -> int:
    """The number of cores that this process may use.

    Ray's own count ignores CPU affinity, and rounds a quota of half a CPU down to none.
    """
    with undoing_side_effects():
        import joblib
    return joblib.cpu_count()


def is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def ray_session(address: str | None, cores: int | None = None) -> Iterator[None]:
    """Connects to Ray for a block, unless the caller is connected already."""
    with starting_ray(address, cores) as session, session():
        yield


@contextmanager
def starting_ray(
    address: str | None, cores: int | None = None
) -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """`ray_session` in two steps, between which an embedded Ray starts in the background."""
    require_search_platform()
    if is_connected():
        yield nullcontext
    elif address:
        yield partial(_joined, address)
    else:
        with private_home() as home:
            variables = loopback_environment(home)
            with closing(Head(home, variables, cores or usable_cores())) as head:
                yield partial(_embedded, head, variables)


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if is_connected():  # inside another such block
        yield
        return
    # With its own 20 attempts, Ray takes a quarter of an hour to give up a wrong address.
    attempts = {"RAY_NUM_REDIS_GET_RETRIES": os.environ.get("RAY_NUM_REDIS_GET_RETRIES", "1")}
    with environment(_ALWAYS | attempts), ExitStack() as stack:
        ray = import_ray()
        stack.callback(_disconnect, ray)
        try:
            _connect(ray, address)
        except Exception as error:
            raise InputError(
                f"cannot join Ray at --address {address}: {error}\nCheck the host and port, and "
                "run this on a node of the cluster, with its token in RAY_AUTH_TOKEN and "
                "RAY_AUTH_MODE=token; `ray status` shows whether it is up."
            ) from None
        yield


@contextmanager
def _embedded(head: Head, variables: Mapping[str, str]) -> Iterator[None]:
    own = _ALWAYS | {name: variables[name] for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN")}
    with environment(own), ExitStack() as stack:
        ray = import_ray()
        stack.enter_context(_driver_on_loopback())
        address = head.address
        stack.callback(_disconnect, ray)
        try:
            with uninterrupted():  # half connected, Ray cannot disconnect
                _connect(ray, address)
        except Exception as error:
            raise PcgError(f"Ray did not start: {error}") from None
        yield


@contextmanager
def _driver_on_loopback() -> Iterator[None]:
    """Keeps this process's end of Ray on loopback.

    Ray reads RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER once, as it is imported. The caller may have
    imported it before, or join a cluster afterwards, so this needs one of its private names.
    """
    try:
        from ray._private import ray_constants

        before = ray_constants.ENABLE_RAY_CLUSTER
    except (ImportError, AttributeError):
        raise PcgError(
            f"Ray {version('ray')} has no ENABLE_RAY_CLUSTER, by which a search keeps it off the "
            "network: install the Ray of constraints.txt, or start Ray yourself and give --address"
        ) from None
    ray_constants.ENABLE_RAY_CLUSTER = False
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


def import_ray() -> Any:
    """Ray, imported without the changes that it makes to the caller's process."""
    with undoing_side_effects():
        import ray
    return ray


def _connect(ray: Any, address: str) -> None:
    with (
        silenced(),
        undoing_side_effects(),
        warnings.catch_warnings(action="ignore"),
        # Ray's own handler dumps a stack and aborts, so the caller's is put back.
        handling(signal.SIGTERM, signal.getsignal(signal.SIGTERM)),
    ):
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)


def _disconnect(ray: Any) -> None:
    with uninterrupted(), undoing_side_effects():
        ray.shutdown()


@cache
def _token() -> str:
    """A token that lasts as long as the process, since Ray keeps the first that it reads."""
    return secrets.token_hex(32)
