"""The decorators with which numba compiles our kernels."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS = {
    # Sums may be reordered and division is unchecked, or the sample loops would not vectorise.
    "fastmath": {"contract", "reassoc", "nsz", "nnan"},
    "error_model": "numpy",
    # Kernels allocate nothing, so they can do without reference counts and a C entry point.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is cached beside its source, or else in the user's cache."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither folder is writable: compile once in each process
        return numba.njit(nogil=True, **_OPTIONS)(function)


def internal(function: Callable[..., Any]) -> Any:
    """A kernel that only kernels call. Leaving out the Python wrapper shortens compilation."""
    return numba.extending.register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """An internal kernel that is called very often, or whose loops gain from a constant length."""
    return numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)
