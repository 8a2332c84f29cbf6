"""Checks a search's options against its data, and creates or reopens its run folder."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import fingerprint, inventory
from pcgsearch.data.splits import make_splits
from pcgsearch.models.plugins import require_families
from pcgsearch.results.recordings import require_same_data
from pcgsearch.results.records import DataRecord, Options, RunRecord
from pcgsearch.results.run import Run, now
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.scorer import guess_normal
from pcgsearch.spaces.config import parse_config, require_known
from pcgsearch.spaces.space import Space
from pcgsearch.workflows.options import checked_options, flag

# Trials under different values of these cannot be compared.
FIXED_FOR_A_RUN = (
    "seed", "metric", "target", "folds", "test_fraction", "split", "sensitivity", "normal_class",
)  # fmt: skip
LIBRARIES = (
    "pcgsearch", "numpy", "scipy", "librosa", "deap", "optuna", "scikit-learn", "tensorflow",
    "keras", "ai-edge-litert", "ray", "numba", "soxr", "soundfile",
)  # fmt: skip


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
    require_families(trial.family for trial in run.trials)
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
