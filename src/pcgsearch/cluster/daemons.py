"""Changes which processes an embedded Ray starts, and how. `ray.init` has no options for this."""

import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pcgsearch.cluster import launcher
from pcgsearch.cluster.fork_server import fork_server_address

# Each starts a Python that imports Ray: for autoscaling, forwarding logs, and usage statistics.
_UNUSED = ("start_monitor", "start_log_monitor", "start_api_server")


@contextmanager
def adapted_start(variables: Mapping[str, str]) -> Iterator[None]:
    """`variables` are set in the processes that Ray starts, and not in this one."""
    from ray._private import node, services

    start = services.start_ray_process

    def start_adapted(command: list[str], *more: Any, env_updates: Any = None, **named: Any) -> Any:
        command = list(map(_with_forked_workers, command))
        return start(command, *more, env_updates={**variables, **(env_updates or {})}, **named)

    with ExitStack() as stack:

        def replace(owner: Any, name: str, value: Any) -> None:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)

        replace(services, "start_ray_process", start_adapted)
        for name in _UNUSED:
            if hasattr(node.Node, name):
                replace(node.Node, name, lambda *_, **__: None)
        yield


def _with_forked_workers(argument: str) -> str:
    """Puts the launcher before the worker's script, in that argument of the raylet's."""
    import ray

    if not (address := fork_server_address()) or not argument.startswith("--python_worker_command"):
        return argument
    script = str(Path(ray.__file__).parent / "_private" / "workers" / "default_worker.py")
    quote = subprocess.list2cmdline  # as Ray does
    return argument.replace(quote([script]), quote([launcher.__file__, str(address), script]), 1)
