"""Gives generated C a name of its own, so that several models can share a program."""

import re

from pcgsearch.runtime.errors import InputError

DEFAULT_NAME = "pcg"
# As NAME.h or NAME.c, these would hide another file. Some file systems ignore case.
_TAKEN = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|inttypes|limits|locale|math|setjmp|signal"
    "|std(align|arg|atomic|bool|def|int|io|lib)|strings?|threads|time|unistd|wchar"
    "|selftest|arduino|pdm|m"
)
_PREFIXED = re.compile(r"(?:\b|(?<=-D))(?:pcg|PCG)(?=_|\b)")
_CLASS_NAMES = re.compile(r'(?m)( = \{".*"\};)$')


def check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or len(name) > 32:
        raise InputError(
            f"--c-name {name!r} must begin with a lower-case letter, and have at most 32 "
            "lower-case letters, digits and single underscores"
        )
    if _TAKEN.fullmatch(name):
        raise InputError(f"--c-name {name} would hide a file or library of that name: change it")


def renamed(text: str, name: str) -> str:
    """Code, or a path, with this name in place of the default. Class names stay as they are."""
    pieces = _CLASS_NAMES.split(text)
    pieces[::2] = [
        _PREFIXED.sub(lambda found: name.upper() if found[0].isupper() else name, piece)
        for piece in pieces[::2]
    ]
    return "".join(pieces)


def check_no_clash(code: str, name: str) -> None:
    """Raises InputError if a renamed identifier would be one that the code has already."""
    words = set(re.findall(r"\w+_\w+", _CLASS_NAMES.sub("", code)))
    if clashes := words & {renamed(word, name) for word in words if renamed(word, name) != word}:
        raise InputError(f"--c-name {name} clashes with {min(clashes)} in the C code: change it")
