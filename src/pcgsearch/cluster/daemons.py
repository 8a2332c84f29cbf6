"""Changes which processes an embedded Ray starts, and how. `ray.init` has no options for this.

Where another release of Ray differs from what is expected here, it starts in its own way.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from subprocess import list2cmdline
from typing import Any

from pcgsearch.cluster import idle_agent, launcher
from pcgsearch.cluster.fork_server import fork_server_address

# Each starts a Python that imports Ray: for autoscaling, forwarding logs, and usage statistics.
_UNUSED = ("start_monitor", "start_log_monitor", "start_api_server")
# So do the two agents, for metrics and runtime environments, and a raylet waits for their ports.
_AGENTS = ("--dashboard_agent_command", "--runtime_env_agent_command")
_AGENT_PORTS = ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT")
_AGENTS_KNOWN_IN = "2.61."  # a raylet that awaited one more port would never start
_RUNTIME_ENVIRONMENTS = {"RAY_RUNTIME_ENV_HOOK", "RAY_JOB_CONFIG_JSON_ENV_VAR"}


@contextmanager
def adapted_start(variables: Mapping[str, str]) -> Iterator[None]:
    """`variables` are set in the processes that Ray starts, and not in this one."""
    from ray._private import node, services

    start = services.start_ray_process

    def start_adapted(command: list[str], *more: Any, env_updates: Any = None, **named: Any) -> Any:
        if command[0] == services.RAYLET_EXECUTABLE and not _RUNTIME_ENVIRONMENTS & {*os.environ}:
            command = _with_forked_workers(_without_agents(command))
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


def _without_agents(raylet: list[str]) -> list[str]:
    import ray
    from ray import _raylet

    if not ray.__version__.startswith(_AGENTS_KNOWN_IN):
        return raylet
    flags = dict(argument.partition("=")[::2] for argument in raylet)
    for port in _AGENT_PORTS:  # -1 is how an agent says that it has no such service
        name = getattr(_raylet, f"{port}_PORT_NAME")
        _raylet.persist_port(flags["--session_dir"], flags["--node_id"], name, -1)
    idle = list2cmdline([sys.executable, "-I", "-S", idle_agent.__file__])
    others = [argument for argument in raylet if not argument.startswith(_AGENTS)]
    return others + [f"{flag}={idle}" for flag in _AGENTS]


def _with_forked_workers(raylet: list[str]) -> list[str]:
    """Puts the launcher before the workers' script."""
    from ray._private import services

    if not (address := fork_server_address()):
        return raylet
    script = os.path.join(os.path.dirname(services.__file__), "workers", "default_worker.py")
    launched = list2cmdline([launcher.__file__, str(address), script])
    return [argument.replace(list2cmdline([script]), launched) for argument in raylet]
