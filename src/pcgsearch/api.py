"""The commands `search` and `export`, for programs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.loading import load_dataset
from pcgsearch.results.summary import RunSummary, summarise_run
from pcgsearch.search.driver import Machines, search
from pcgsearch.search.exporting import export
from pcgsearch.search.setup import given_limits, given_options

PathLike = str | os.PathLike[str]


def run_search(
    data: Dataset | PathLike,
    out: PathLike,
    *,
    families: Sequence[str] | None = None,
    config: PathLike | None = None,
    resume: bool = False,
    address: str | None = None,
    workers: int | None = None,
    device: str | None = None,
    **options: Any,
) -> RunSummary:
    """Searches `data` and writes the run folder `out`.

    `options` are those of `pcgsearch search`, with underscores: `budget` in seconds, `trials`,
    `seed`, `metric`, `target`, `strategy`, `max_latency`, `max_size` in bytes, and so on.
    """
    given = given_options(options, families, Path(config) if config else None)
    dataset = data if isinstance(data, Dataset) else load_dataset(data)
    machines = Machines(address, workers, device)
    return summarise_run(search(dataset, Path(out), given, machines=machines, resume=resume))


def export_bundle(
    run: PathLike,
    out: PathLike,
    *,
    trial: int | None = None,
    max_latency: float | None = None,
    max_size: int | None = None,
    int8: bool = False,
    data: PathLike | None = None,
) -> Path:
    """Writes the winner, that `trial`, or the best within the limits, as the bundle `out`."""
    limits = given_limits(max_latency=max_latency, max_size=max_size)
    moved_to = Path(data) if data else None
    export(Path(run), Path(out), trial=trial, limits=limits, int8=int8, data=moved_to)
    return Path(out)
