"""Checks what the user asked for, as far as that is possible without the data."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from pcgsearch.export.micro import require_micro
from pcgsearch.firmware.decimator import check_input_rate
from pcgsearch.latency.cortex import DEFAULT_CPU, require_toolchain
from pcgsearch.models.plugins import load_plugins
from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Limits, Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.scorer import Sensitivity
from pcgsearch.spaces.config import parse_config, read_config, require_known
from pcgsearch.spaces.space import Space

L = TypeVar("L", bound=Limits)
DEFAULT_BUDGET = 600.0
LOWEST_MODEL_RATE = 500  # of the default space


def flag(name: object) -> str:
    return "--" + str(name).replace("_", "-")


def given_options(
    fields: Mapping[str, Any], families: Sequence[str] | None, config: Path | None
) -> dict[str, Any]:
    """The fields of `Options` that the user set."""
    load_plugins()
    given = {name: value for name, value in fields.items() if value is not None}
    content = read_config(config) if config else {}
    if families is not None:
        names = families.split(",") if isinstance(families, str) else families
        known = [require_known(name.strip(), FAMILIES, "--families entry") for name in names]
        content["families"] = known
    if content:
        given["config"] = content
    _validated(Options, given)
    if cpu := emulated_core(given):
        require_toolchain(cpu)
    return given


def laid_over(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A run's options, with those that the user gave now in their place."""
    ends = {"budget": None, "trials": None} if {"budget", "trials"} & given.keys() else {}
    return {**stored, **ends, **given, "config": stored["config"] | given.get("config", {})}


def emulated_core(fields: Mapping[str, Any]) -> str | None:
    """The CPU on which a search with these fields of `Options` counts its costs."""
    return (fields.get("cpu") or DEFAULT_CPU) if fields.get("target") == "c" else None


def given_limits(**fields: float | None) -> Limits | None:
    return _validated(Limits, fields) if any(v is not None for v in fields.values()) else None


def _validated(kind: type[L], fields: Mapping[str, Any]) -> L:
    try:
        return kind(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        name = require_known(problem["loc"][0], kind.model_fields, "option")
        raise InputError(
            f"{flag(name)} cannot be {problem['input']!r}: {problem['msg'].lower()}"
        ) from None


def check_sensitivity(sensitivity: Sensitivity, findings: Sequence[str]) -> None:
    _validated(Options, {"sensitivity": sensitivity})
    for name in sensitivity if isinstance(sensitivity, dict) else ():
        if not findings:
            raise InputError("--sensitivity takes names only with --findings: give one number")
        require_known(name, findings, "--sensitivity finding")


def checked_options(fields: Mapping[str, Any]) -> Options:
    if fields.get("budget") is None and fields.get("trials") is None:
        fields = {**fields, "budget": DEFAULT_BUDGET}
    options = _validated(Options, fields)
    if options.target == "c":
        options = options.model_copy(update={"cpu": emulated_core(fields)})
    elif options.cpu or options.input_rate is not None:
        given = flag("cpu" if options.cpu else "input_rate")
        raise InputError(f"{given} is about the C code: add --target c")
    if options.input_rate is not None:
        check_input_rate(options.input_rate, LOWEST_MODEL_RATE)
    if options.max_arena and options.target not in ("micro", "c"):
        raise InputError("--max-arena is a microcontroller's memory: add --target micro or c")
    if options.target == "micro":
        require_micro()
    Space(parse_config(options.config), options.target)
    return options
