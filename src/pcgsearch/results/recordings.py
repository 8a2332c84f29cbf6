"""Finds the recordings that a run was made from."""

from pathlib import Path

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import describe_change
from pcgsearch.data.loading import load_dataset
from pcgsearch.results.run import Run
from pcgsearch.runtime.errors import InputError


def recordings_of(run: Run, moved_to: Path | None, why: str) -> Dataset:
    location = moved_to or Path(run.record.data.location)
    if not location.exists():
        raise InputError(f"{why} needs the recordings, and {location} is gone: give --data")
    dataset = load_dataset(location, **run.record.data.options)
    require_same_data(run, dataset)
    return dataset


def require_same_data(run: Run, dataset: Dataset) -> None:
    change = describe_change(run.inventory, dataset)
    if not change and dataset.unit != run.record.data.unit:
        change = f"labels belonged to the {run.record.data.unit}"
    if change:
        raise InputError(
            f"{dataset.location} is not the data that {run.folder} was made from: {change}. "
            "Restore the data, or start a new run"
        )
