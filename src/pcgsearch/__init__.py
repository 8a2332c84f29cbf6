"""Search heart-sound classifiers for accuracy and latency, and export them to TFLite.

These names, `pcgsearch.cgp.CGPANNClassifier` and the command line are the public interface.
Everything else is internal.
"""

from importlib import import_module
from typing import Any

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "load_dataset": "data.loading",
    "run_search": "api",
    "open_run": "results.summary",
    "export_bundle": "api",
    "load_model": "runtime.bundle",
    "MRMRSelector": "features.selection",
    "BackwardEliminator": "features.selection",
    "InputError": "runtime.errors",
    "PcgError": "runtime.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
