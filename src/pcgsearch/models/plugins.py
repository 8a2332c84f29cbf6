"""Families that users add: how they are registered, found, and sent to workers."""

import importlib.util
import pickle
import re
import sys
from collections.abc import Iterable
from functools import lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import NoReturn

import cloudpickle

from pcgsearch.models.base import Family
from pcgsearch.models.registry import FAMILIES
from pcgsearch.runtime.errors import InputError, explain

ENTRY_POINT_GROUP = "pcgsearch.families"
_BUILT_IN = frozenset(FAMILIES)
_CONFIG_KEYS = ("pipeline", "families", "features", "statistics")  # a family's name is one too


def register_family(family: Family) -> None:
    """Adds a model family to every search in this process, and to their workers.

    Parameters
    ----------
    family : Family
        Its name, in lower case, is what `families` and a config file call it. A second family
        of that name replaces the first; a built-in one cannot be replaced.

    Examples
    --------
    >>> register_family(Family("lda", "Linear discriminant", "vector", {}, fit=fit_lda))
    >>> pcgsearch.run_search("recordings/", "run", families=["lda", "svm"], trials=20)
    """
    if not isinstance(family, Family):
        raise InputError(f"a family must be a pcgsearch.families.Family, not {family!r}")
    if family.name in _BUILT_IN or family.name in _CONFIG_KEYS:
        raise InputError(f"the family name {family.name!r} is taken: choose another")
    if not re.fullmatch(r"[a-z][a-z0-9_]*", family.name):
        raise InputError(f"the family name {family.name!r} must be lower-case letters, digits or _")
    FAMILIES[family.name] = family


def load_plugins(files: Iterable[Path] = ()) -> None:
    """Registers the families of installed packages, and runs files that register their own."""
    for point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            register_family(point.load())
        except Exception as error:
            raise InputError(
                f"the installed family {point.value} failed: {explain(error)}"
            ) from error
    for file in files:
        _run_plugin(file)


def missing_family(name: str) -> Family:
    """Stands in for a user's family in a stored run, which can be read without it."""
    return Family(name, name, "vector", {}, fit=lambda *_: _refuse(name))


def require_families(names: Iterable[str]) -> None:
    for name in names:
        if name not in FAMILIES:
            _refuse(name)


def pack_families() -> bytes:
    """The added families with their modules' code, which other nodes may not have."""
    added = [family for name, family in FAMILIES.items() if name not in _BUILT_IN]
    modules = {module for family in added for module in _modules_of(family)}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(added)
    except Exception as error:
        raise InputError(f"an added family cannot be sent to workers: {explain(error)}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=1)
def unpack_families(packed: bytes) -> None:
    """`packed` comes from the driver of this search, never from a file."""
    for family in pickle.loads(packed):
        FAMILIES.setdefault(family.name, family)


def _refuse(name: str) -> NoReturn:
    raise InputError(
        f"this run used the added family {name!r}, which is not loaded: give its file with "
        "--plugin, install its package, or call register_family first"
    )


def _modules_of(family: Family) -> list[ModuleType]:
    # A network's family holds its layers in the arguments of a partial function.
    parts = [getattr(family.fit, "func", family.fit), *getattr(family.fit, "args", ())]
    names = (getattr(part, "__module__", None) or "" for part in parts if callable(part))
    return [sys.modules[n] for n in names if n in sys.modules and n.split(".")[0] != "pcgsearch"]


def _run_plugin(file: Path) -> None:
    spec = importlib.util.spec_from_file_location(f"pcgsearch_plugin_{file.stem}", file)
    if spec is None or spec.loader is None or not file.is_file():
        raise InputError(f"--plugin {file} is not a Python file")
    before = dict(FAMILIES)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"--plugin {file} failed: {explain(error)}") from error
    if before == FAMILIES:
        raise InputError(f"--plugin {file} added no family: end it with register_family(...)")
