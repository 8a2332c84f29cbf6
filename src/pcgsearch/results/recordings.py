"""Finds the recordings that a run was made from."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.fingerprint import describe_change, inventory
from pcgsearch.data.listing import CLASS_FOLDERS
from pcgsearch.data.loading import absolute
from pcgsearch.data.options import ReadOptions, flag, options_with
from pcgsearch.data.scan import file_digest
from pcgsearch.data.stored import ChangedDataError, restore
from pcgsearch.data.wording import counted
from pcgsearch.export.fingerprints import Fingerprint, read_fingerprints
from pcgsearch.results.run import Run
from pcgsearch.runtime.errors import InputError

log = logging.getLogger(__name__)


def recordings_of(run: Run, moved_to: Path | None, why: str) -> Dataset:
    """Gives exactly the run's inventory, in its order and with its groups."""
    location = moved_to or Path(run.record.data.location)
    if not location.exists():
        raise InputError(f"{why} needs the recordings, and {location} is gone: give --data")
    return recordings_for_resume(run, location, {})


def recordings_for_resume(
    run: Run, location: str | os.PathLike[str], given_options: Mapping[str, Any]
) -> Dataset:
    """Gives the run's inventory. `given_options` are data options, laid over the run's own."""
    data, location = run.record.data, absolute(location)
    stored = ReadOptions.from_keywords(data.options).keywords()
    options = ReadOptions.from_keywords(
        stored | ReadOptions.from_keywords(given_options).keywords()
    )
    fixed = options_with("fixed")
    if data.layout == CLASS_FOLDERS:  # restored by their names alone, which would ignore these
        fixed += options_with("manifest", "labels")
    for name in fixed:
        if options.keywords().get(name) != stored.get(name):
            made = (
                f"with {flag(name)} {stored[name]}" if name in stored else f"without {flag(name)}"
            )
            raise InputError(
                f"{run.folder} was made {made}, which --resume cannot change: leave the option "
                "out, or start a new run"
            )
    if options.unit not in (None, data.unit):
        raise _other_data(run, location, f"labels belonged to the {data.unit}")
    try:
        dataset = restore(_stored_dataset(run), location, options)
    except ChangedDataError as change:
        raise _other_data(run, location, str(change)) from None
    return replace(dataset, unlabelled=_unlabelled(run, location))


def fingerprints_of(run: Run, indices: Iterable[int]) -> list[Fingerprint]:
    """Those of some of its recordings. A run of an earlier format has only their digests."""
    stored = {one.digest: one for one in read_fingerprints(run.folder) or ()}
    digests = (run.inventory[index]["digest"] for index in indices)
    return [stored.get(digest) or Fingerprint(digest) for digest in digests]


def unlabelled_inventory(dataset: Dataset) -> list[dict[str, Any]]:
    rows = inventory(replace(dataset, recordings=dataset.unlabelled))
    paths = (os.path.relpath(recording.path, dataset.location) for recording in dataset.unlabelled)
    return [row | {"path": path} for row, path in zip(rows, paths, strict=True)]


def _unlabelled(run: Run, location: Path) -> tuple[Recording, ...]:
    """The unlabelled recordings that are unchanged. No score rests on them, so any may be lost."""
    rows, channel, found = run.unlabelled, run.record.data.options.get("channel"), []
    for row in rows:
        path = Path(os.path.normpath(location / row.pop("path")))
        with suppress(OSError, InputError):
            if file_digest(path, channel) == row["digest"]:
                found.append(Recording(path=path, channel=channel, **row))
    if lost := len(rows) - len(found):
        log.warning(
            f"{counted(lost, 'unlabelled recording')} of this run cannot be found unchanged, so a "
            "network with a teacher learns from the rest"
        )
    return tuple(found)


def require_same_data(run: Run, dataset: Dataset) -> None:
    change = describe_change(run.inventory, dataset)
    if not change and dataset.unit != run.record.data.unit:
        change = f"labels belonged to the {run.record.data.unit}"
    if change:
        raise _other_data(run, dataset.location, change)


def _stored_dataset(run: Run) -> Dataset:
    """The data set as the run stored it, whose recordings have no paths yet."""
    data = run.record.data
    test = (
        set(run.test_part.tolist()) if data.options.keys() & {"test_split", "split_column"} else ()
    )
    recordings = tuple(
        Recording(path=Path(), held_out=index in test, channel=data.options.get("channel"), **row)
        for index, row in enumerate(run.inventory)
    )
    return Dataset(
        location=Path(data.location),
        layout=data.layout,
        recordings=recordings,
        unit=data.unit,
        class_costs=data.class_costs,
        warnings=data.warnings,
        options=data.options,
        findings=data.classes if "findings" in data.options else (),
    )


def _other_data(run: Run, location: Path, change: str) -> InputError:
    return InputError(
        f"{location} is not the data that {run.folder} was made from: {change}. "
        f"Restore the data, or start a new run with --from {run.folder}"
    )
