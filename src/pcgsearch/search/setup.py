"""Checks a search's options against its data, and creates or reopens its run folder."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from pydantic import ValidationError

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import fingerprint, inventory
from pcgsearch.data.splits import make_splits
from pcgsearch.export.micro import require_micro
from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.recordings import require_same_data
from pcgsearch.results.records import DataRecord, Limits, Options, RunRecord
from pcgsearch.results.run import Run, now
from pcgsearch.results.scoring import guess_normal
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.config import parse_config, read_config, require_known
from pcgsearch.spaces.space import Space

L = TypeVar("L", bound=Limits)
DEFAULT_BUDGET = 600.0
# Trials under different values of these cannot be compared.
FIXED_FOR_A_RUN = (
    "seed", "metric", "target", "folds", "test_fraction", "split", "sensitivity", "normal_class",
)  # fmt: skip
LIBRARIES = (
    "pcgsearch", "numpy", "scipy", "librosa", "deap", "optuna", "scikit-learn", "tensorflow",
    "keras", "ai-edge-litert", "ray", "numba", "soxr", "soundfile",
)  # fmt: skip


def flag(name: object) -> str:
    return "--" + str(name).replace("_", "-")


def given_options(
    fields: Mapping[str, Any], families: Sequence[str] | None, config: Path | None
) -> dict[str, Any]:
    """The fields of `Options` that the user set, checked as far as is possible without data."""
    given = {name: value for name, value in fields.items() if value is not None}
    content = read_config(config) if config else {}
    if families is not None:
        names = families.split(",") if isinstance(families, str) else families
        known = [require_known(name.strip(), FAMILIES, "--families entry") for name in names]
        content["families"] = known
    if content:
        given["config"] = content
    _validated(Options, given)
    return given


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


def checked_options(fields: Mapping[str, Any]) -> Options:
    if fields.get("budget") is None and fields.get("trials") is None:
        fields = {**fields, "budget": DEFAULT_BUDGET}
    options = _validated(Options, fields)
    if options.max_arena and options.target != "micro":
        raise InputError("--max-arena is about TFLite Micro: add --target micro")
    if options.target == "micro":
        require_micro()
    Space(parse_config(options.config), options.target)
    return options


def space_for(options: Options, dataset: Dataset) -> Space:
    return Space(
        parse_config(options.config),
        options.target,
        typical_rate=median(recording.sample_rate for recording in dataset.recordings),
        typical_seconds=median(recording.seconds for recording in dataset.recordings),
    )


def plan_run(dataset: Dataset, given: Mapping[str, Any], hardware: str) -> dict[str, Any]:
    """The arguments of `Run.create`. Whatever can be refused is refused before a file is made."""
    defaults = {
        "metric": "challenge" if dataset.class_costs else "balanced_accuracy",
        "normal_class": guess_normal([recording.label for recording in dataset.recordings]),
    }
    options = checked_options({**defaults, **given})
    require_known(options.normal_class, dataset.classes, "--normal-class")
    if options.metric == "challenge" and not dataset.class_costs:
        raise InputError("--metric challenge is CirCor's murmur score: choose another --metric")
    splits = make_splits(
        dataset,
        seed=options.seed,
        test_fraction=options.test_fraction,
        n_folds=options.folds,
        by=options.split,
    )
    data = DataRecord(
        location=str(dataset.location),
        options=dataset.options,
        layout=dataset.layout,
        unit=dataset.unit,
        classes=dataset.classes,
        class_costs=dataset.class_costs,
        fingerprint=fingerprint(dataset),
        warnings=dataset.warnings,
    )
    versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    record = RunRecord(
        created=now(), options=options, data=data, hardware=hardware, versions=versions
    )
    return {"record": record, "inventory": inventory(dataset), "splits": splits}


def reopen_run(folder: Path, dataset: Dataset, given: Mapping[str, Any], hardware: str) -> Run:
    run = Run(folder)
    require_same_data(run, dataset)
    stored = run.record.options.model_dump()
    for name in FIXED_FOR_A_RUN:
        if given.get(name, stored[name]) != stored[name]:
            raise InputError(
                f"{folder} was made with {flag(name)} {stored[name]}, which --resume cannot "
                "change: leave the option out, or start a new run"
            )
    if hardware != run.record.hardware:
        raise InputError(
            f"{folder} was timed on {run.record.hardware}, and this search would time on "
            f"{hardware}: resume on that machine, or name it with --device"
        )
    if "budget" in given or "trials" in given:
        stored |= {"budget": None, "trials": None}
    config = stored["config"] | given.get("config", {})
    options = checked_options({**stored, **given, "config": config})
    found = {"location": str(dataset.location), "options": dataset.options}
    data = run.record.data.model_copy(update=found)
    run.set_record(run.record.model_copy(update={"options": options, "data": data}))
    return run
