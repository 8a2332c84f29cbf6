"""The C templates, and the kernels among them that a piece of code calls."""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

# In the order in which they may call each other.
_KERNEL_FILES = ("functions", "rows", "samples", "fourier", "dense", "layers")
_CALL = re.compile(r"\b(\w+)\(")


class Section(NamedTuple):
    """A part of pcg.c that not every model has."""

    code: str
    settings: dict[str, int | str]  # macros of pcg.c
    sizes: dict[str, int | str]  # and of pcg.h


@cache
def template(name: str) -> str:
    return files(__package__).joinpath("templates", *name.split("/")).read_text(encoding="utf-8")


def kernels_for(code: str) -> str:
    """Only those that are called: a compiler warns of the others."""
    called, needed = set(_CALL.findall(code)), []
    for name, text in reversed(_kernels().items()):
        if name in called:
            called.update(_CALL.findall(text))
            needed.append(text)
    return "\n".join(reversed(needed))


@cache
def _kernels() -> dict[str, str]:
    """A kernel is one function with its comment, and ends at a brace in the first column."""
    found = {}
    for file in _KERNEL_FILES:
        for text in re.findall(r"(?ms)^\S.*?^}\n", template(f"kernels/{file}.c")):
            found[re.findall(r"(?m)^static [^(]*?(\w+)\(", text)[0]] = text
    return found
