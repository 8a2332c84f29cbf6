"""Checks a search's options against its data, and creates or reopens its run folder."""

import platform
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from itertools import compress
from pathlib import Path
from statistics import median
from typing import Any

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.fingerprint import fingerprint, inventory
from pcgsearch.data.other_columns import shareable
from pcgsearch.data.reading import map_files
from pcgsearch.export.fingerprints import Fingerprint, packed
from pcgsearch.latency.timer import Host, Timer
from pcgsearch.models.plugins import require_families
from pcgsearch.pretrained.overlap import trace_of, was_heard
from pcgsearch.results.recordings import unlabelled_inventory
from pcgsearch.results.records import DataRecord, Options, RunRecord
from pcgsearch.results.run import Run, now
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space
from pcgsearch.workflows.search.defaults import ENCODER_LEFT_OUT, with_data_defaults
from pcgsearch.workflows.search.options import checked_options, flag, laid_over
from pcgsearch.workflows.search.update import Update

# Trials under different values of these cannot be compared.
FIXED_FOR_A_RUN = (
    "seed", "metric", "target", "folds", "test_fraction", "split", "sensitivity", "normal_class",
    "robust", "heartbeat_check", "encoder", "cpu", "input_rate",
)  # fmt: skip
ROBUST_TRAINING = {"augment_copies": 3, "stethoscope": True}
LIBRARIES = (
    "pcgsearch", "numpy", "scipy", "librosa", "deap", "optuna", "scikit-learn", "tensorflow",
    "keras", "ai-edge-litert", "ray", "numba", "soxr", "soundfile",
)  # fmt: skip


def space_for(options: Options, dataset: Dataset) -> Space:
    config = options.config
    if options.robust:
        config = config | {"pipeline": ROBUST_TRAINING | config.get("pipeline", {})}
    typical_rate = median(recording.sample_rate for recording in dataset.recordings)
    return Space(
        parse_config(config),
        options.target,
        encoder=options.encoder,
        typical_rate=min(typical_rate, options.input_rate or typical_rate),
        typical_seconds=median(recording.seconds for recording in dataset.recordings),
    )


def plan_run(
    dataset: Dataset,
    given: Mapping[str, Any],
    hardware: str,
    timer: Timer | None = None,
    old: Run | None = None,
) -> dict[str, Any]:
    """The arguments of `Run.create`. Whatever can be refused is refused before a file is made."""
    update = Update(old, dataset) if old else None
    settled = update.in_test if update else {}
    recognise = partial(_recognise, checked_options(given).encoder)  # before the long read
    paths = [recording.path for recording in dataset.recordings]
    fingerprints, known = zip(*map_files(recognise, dataset.recordings, paths), strict=True)
    heard = list(compress(dataset.recordings, known))
    options, splits, check, notes = with_data_defaults(
        dataset, given, timer or Host(), settled, heard
    )
    try:
        space = space_for(options, dataset)
    except InputError as error:  # such as asking for the encoder where it is left out
        why = [note for note in notes if note.code == ENCODER_LEFT_OUT]
        raise InputError("\n".join([str(error), *why])) from None
    data = DataRecord(
        location=str(dataset.location),
        options=dataset.options,
        layout=dataset.layout,
        unit=dataset.unit,
        classes=dataset.classes,
        too_rare=dataset.too_rare,
        class_costs=dataset.class_costs,
        fingerprint=fingerprint(dataset),
        warnings=dataset.warnings,  # type: ignore[arg-type, unused-ignore]
    )
    versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    record = RunRecord(
        created=now(),
        options=options,
        data=data,
        hardware=hardware,
        versions=versions,
        notes=(*(update.notes(splits) if update else ()), *notes),
        inherited=update.inheritance(options, space) if update else None,
        check_cost=check.cost,
    )
    return {
        "record": record,
        "inventory": inventory(dataset),
        "splits": splits,
        "heartbeat": check.heartbeat,
        "unlabelled": unlabelled_inventory(dataset),
        "columns": shareable(dataset.recordings),
        "fingerprints": packed(fingerprints),
    }


def _recognise(with_encoder: bool, recording: Recording) -> tuple[Fingerprint, bool]:
    """Its fingerprint, and whether the encoder has heard it, from one reading."""
    trace = trace_of(recording)
    return Fingerprint.of(recording, trace), with_encoder and was_heard(trace)


def reopen_run(folder: Path, dataset: Dataset, given: Mapping[str, Any], hardware: str) -> Run:
    run = Run(folder)
    require_families(name for trial in run.trials for name in trial.spec.families)
    stored = run.record.options.model_dump()
    # Asking for these means "where the data allows", which was settled when the run began.
    given = {n: v for n, v in given.items() if not (n in ("encoder", "heartbeat_check") and v)}
    asked = Options(**{**stored, **given}).model_dump()
    for name in FIXED_FOR_A_RUN:
        if asked[name] != stored[name]:
            made = f"{flag(name)} {stored[name]}"
            if isinstance(stored[name], bool):
                made = f"{name.replace('_', ' ')} {'on' if stored[name] else 'off'}"
            raise InputError(
                f"{folder} was made with {made}, which --resume cannot "
                "change: leave the option out, or start a new run"
            )
    if hardware != run.record.hardware:
        raise InputError(
            f"{folder} was timed on {run.record.hardware}, and this search would time on "
            f"{hardware}: resume on that machine, or name it with --device"
        )
    options = checked_options(laid_over(stored, given))
    space_for(options, dataset)  # refused before it is stored
    found = {"location": str(dataset.location), "options": dataset.options}
    data = run.record.data.model_copy(update=found)
    run.set_record(run.record.model_copy(update={"options": options, "data": data}))
    return run
