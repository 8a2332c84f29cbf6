"""Numbers, tables and text as C literals."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

_INTEGER_TYPES = (np.uint8, np.int8, np.uint16, np.int16, np.int32)
_PLAIN = frozenset(range(0x20, 0x7F)) - frozenset(b'"\\?')  # two question marks start a trigraph


def number(value: float) -> str:
    single = np.float32(value)
    if np.isnan(single):
        return "NAN"
    if abs(single) >= np.finfo(np.float32).max:
        name = "INFINITY" if np.isinf(single) else "FLT_MAX"
        return f"-{name}" if value < 0 else name
    return f"{single!s}f"


def string(text: str) -> str:
    """In UTF-8, escaped so that no character can end the literal or depend on a charset."""
    encoded = text.encode("utf-8", "backslashreplace")
    return '"' + "".join(chr(b) if b in _PLAIN else f"\\{b:03o}" for b in encoded) + '"'


class Tables:
    """The constant arrays of one C file. Equal ones are stored once."""

    def __init__(self) -> None:
        self._names: dict[tuple[str, bytes], str] = {}
        self._counts: Counter[str] = Counter()
        self._definitions: list[str] = []

    def floats(self, role: str, values: ArrayLike) -> str:
        return self._add(role, "float", np.asarray(values, np.float32).ravel())

    def integers(self, role: str, values: ArrayLike, dtype: type | None = None) -> str:
        """Without `dtype`, in the smallest type that holds them."""
        flat = np.asarray(values).ravel()
        fitting = (t for t in _INTEGER_TYPES if (flat.astype(t) == flat).all())
        flat = flat.astype(dtype or next(fitting))
        return self._add(role, f"{flat.dtype.name}_t", flat)

    def text(self) -> str:
        return "\n".join(self._definitions)

    def _add(self, role: str, kind: str, values: np.ndarray) -> str:
        key = (kind, values.tobytes())
        if key not in self._names:
            self._counts[role] += 1
            self._names[key] = name = f"{role}_{self._counts[role]}"
            body = _rows(values)
            self._definitions.append(f"static const {kind} {name}[{len(values)}] = {{\n{body}}};\n")
        return self._names[key]


def _rows(values: np.ndarray) -> str:
    items, pattern, per_line = values.tolist(), " %d,", 16 if values.itemsize == 1 else 12
    if values.dtype.kind == "f":
        pattern, per_line = " %#.9gf,", 6  # nine digits give back every float
        if not np.isfinite(values).all():
            items, pattern = [number(item) for item in items], " %s,"
    lines, rest = divmod(len(items), per_line)
    layout = f"   {pattern * per_line}\n" * lines
    if rest:
        layout += f"   {pattern * rest}\n"
    return layout % tuple(items)
