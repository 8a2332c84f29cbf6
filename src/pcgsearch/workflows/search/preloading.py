"""Lets the workers' imports run beside the driver's own, and beside its reading of the data."""

from contextlib import AbstractContextManager, nullcontext

from pcgsearch.cluster.fork_server import fork_server
from pcgsearch.cluster.session import is_connected
from pcgsearch.evaluation.libraries import import_libraries


def preloading_workers(address: str | None) -> AbstractContextManager[None]:
    """Enter it as early as a search is foreseen. A cluster starts its workers by itself."""
    return nullcontext() if address or is_connected() else fork_server(import_libraries)
