"""The TOML file in which users shape the space."""

import json
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pcgsearch.features.registry import FEATURES
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.models.parameters import Choice, Parameter, Range
from pcgsearch.models.registry import FAMILIES, default_families
from pcgsearch.runtime.decoding import decode_text
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.stages import STAGES

MAX_BYTES = 1_000_000
EARLIER_NAMES = {"elaborate": "optional_steps"}  # of [pipeline], which files may still use
# What a web page or a word processor makes of spaces and quotes.
_AS_TYPED = str.maketrans("\xa0\u201c\u201d\u2018\u2019", " \"\"''")


@dataclass(frozen=True)
class SpaceConfig:
    """None leaves the default."""

    families: tuple[str, ...] | None = None
    features: tuple[str, ...] | None = None
    statistics: tuple[str, ...] | None = None
    ranges: Mapping[str, Parameter] = field(default_factory=dict)


def read_config(path: Path) -> dict[str, Any]:
    """The file's content, checked."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError("it is over 1 MB, so it is not a config file")
        # Keys and values are ASCII, so a legacy code page can only touch comments.
        lines = decode_text(raw).translate(_AS_TYPED).splitlines()
        content = tomllib.loads("\n".join("" if s.lstrip().startswith("```") else s for s in lines))
        parse_config(content)
    except OSError as error:
        raise InputError(f"cannot read --config {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not TOML: {error}. `pcgsearch space` prints one") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return content


def parse_config(content: Mapping[str, Any]) -> SpaceConfig:
    lists, sections = _lists(), _sections()
    names: dict[str, Any] = {}
    ranges = {}
    for key, value in _plain_keys(content).items():
        if key in STAGES:
            raise InputError(f"{key} belongs under [pipeline]")
        require_known(key, [*lists, *sections], "key")
        if key in lists:
            entries = value if isinstance(value, list) else [value]
            if not entries:
                raise InputError(f"{key} is empty: name at least one, or leave the key out")
            names[key] = tuple(
                dict.fromkeys(require_known(_plain(e), lists[key], key) for e in entries)
            )
            continue
        if not isinstance(value, dict):
            raise InputError(f"{key} must be a table: write [{key}] and its keys below it")
        for written, setting in _plain_keys(value).items():
            name: str = written
            if key == "pipeline":
                name = EARLIER_NAMES.get(name, name)
            if name in lists:
                raise InputError(f"{name} belongs at the top of the file, above [{key}]")
            parameter = sections[key][require_known(name, sections[key], f"key in [{key}]")]
            full_name = name if key == "pipeline" else f"{key}.{name}"
            ranges[full_name] = _override(f"[{key}] {name}", parameter, setting)
    return SpaceConfig(**names, ranges=ranges)


def require_known(name: object, known: Collection[str], what: str) -> str:
    if isinstance(name, str) and name in known:
        return name
    close = get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
    raise InputError(f"unknown {what}: {name!r}. {hint}")


def default_config() -> str:
    """The default space as TOML. Reading it back changes nothing."""
    lines = [
        "# The default search space. Keep the lines that you change; the rest may go.",
        "# A setting is one value, a list to choose from, or { low = ..., high = ... }.",
        "# Entries that --target cannot run are skipped.",
        f"families = {json.dumps(default_families())}",
        f"features = {json.dumps(list(FEATURES))}",
        f"statistics = {json.dumps(list(STATISTICS))}",
    ]
    for section, parameters in _sections().items():
        lines += ["", f"[{section}]"]
        for name, parameter in parameters.items():
            if isinstance(parameter, Choice):
                setting = json.dumps(parameter.values)
            else:
                setting = f"{{ low = {parameter.low}, high = {parameter.high} }}"
            notes = []
            if parameter.limits or (isinstance(parameter, Choice) and parameter.extra):
                notes.append(f"allows {_allowed(parameter)}")
            if parameter.when:
                notes.append(f"when {parameter.when[0]} = {json.dumps(parameter.when[1])}")
            lines.append(f"{name} = {setting}" + (f"  # {'; '.join(notes)}" if notes else ""))
    return "\n".join(lines) + "\n"


def _lists() -> dict[str, Collection[str]]:
    return {"families": FAMILIES, "features": FEATURES, "statistics": STATISTICS}


def _sections() -> dict[str, Mapping[str, Parameter]]:
    return {"pipeline": STAGES} | {name: family.parameters for name, family in FAMILIES.items()}


def _allowed(parameter: Parameter) -> str:
    if isinstance(parameter, Range):
        low, high = parameter.limits or (parameter.low, parameter.high)
    elif parameter.limits:
        low, high = parameter.limits
    else:
        return ", ".join(json.dumps(value) for value in (*parameter.values, *parameter.extra))
    kind = "whole numbers " if isinstance(parameter.default, int) else ""
    return f"{kind}{low:g} to {high:g}"


def _plain(value: Any) -> Any:
    """Names are in lower case, so "MRMR" and " mrmr." can mean only one thing."""
    if not isinstance(value, str):
        return value
    return unicodedata.normalize("NFKC", value).lower().strip().removesuffix(".")


def _plain_keys(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Makes the keys plain, unless two of them would then be one."""
    plain = {_plain(key): value for key, value in table.items()}
    return plain if len(plain) == len(table) else table


def _unquoted(value: Any) -> Any:
    """The number or truth value in "2000" or "true"."""
    try:
        return json.loads(_plain(value)) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return _plain(value)


def _override(where: str, parameter: Parameter, setting: Any) -> Parameter:
    if isinstance(setting, dict):
        for key in setting:
            require_known(key, ("low", "high"), f"key in {where}")
        values: list[Any] = [setting.get("low"), setting.get("high")]
        if None in values or (isinstance(parameter, Choice) and not parameter.limits):
            raise InputError(f"{where} needs a list or, for numbers, both low and high")
    else:
        values = setting if isinstance(setting, list) else [setting]
    if not values:
        raise InputError(f"{where} is empty: give at least one value")
    values = [value if parameter.allows(value) else _unquoted(value) for value in values]
    for value in values:
        if not parameter.allows(value):
            raise InputError(f"{where} cannot be {value!r}: it allows {_allowed(parameter)}")
    kind: Any = type(parameter.default)
    values = [kind(value) for value in values]
    if not isinstance(setting, dict):
        if isinstance(parameter, Range):
            parameter = Choice(parameter.default, (), when=parameter.when)
        return parameter.among(tuple(dict.fromkeys(values)))
    low, high = values
    if low > high:
        raise InputError(f"{where} has low above high: swap them")
    default = min(max(kind(parameter.default), low), high)
    if isinstance(parameter, Choice):
        return Range(default, low, high, when=parameter.when)
    return replace(parameter, default=default, low=low, high=high, log=parameter.log and low > 0)
