"""Scores many pipelines on every task of some data sets, and writes the portfolio's table.

It can be stopped and started again, and several copies can share one --work folder.
"""

import argparse
import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from pcgsearch.evaluation.feature_cache import spread_windows
from pcgsearch.evaluation.on_core import measure_on_core
from pcgsearch.evaluation.worker_setup import set_up_worker
from pcgsearch.latency.cortex import DEFAULT_CPU
from pcgsearch.maintenance.portfolio.candidates import candidates
from pcgsearch.maintenance.portfolio.tasks import Tasks
from pcgsearch.results.storage import write_atomically
from pcgsearch.runtime.errors import PcgError, explain
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.search.portfolio import SHIPPED, Row, Table
from pcgsearch.spaces.space import Genes
from pcgsearch.spaces.spec import PipelineSpec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+", help="sizes are those on the first")
    parser.add_argument("--work", type=Path, required=True, help="keeps what is finished")
    parser.add_argument("--pipelines", type=int, default=324)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    options = parser.parse_args()
    set_up_worker(use_gpu=False)
    warnings.simplefilter("ignore")  # of fits that stop at their step limit
    sets = [Tasks(folder) for folder in options.data]
    kept: dict[Path, tuple[PipelineSpec, Genes]] = {}
    pipelines = list(enumerate(islice(candidates(), options.pipelines)))
    # The second pass waits for those that another copy was training.
    for timeout, (number, (spec, genes)) in product((0, -1), pipelines):
        folder = options.work / hashlib.sha256(spec.model_dump_json().encode()).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout), FileLock(folder / "lock", timeout=timeout):
            try:
                _train(spec, sets, folder)
                kept.pop(folder, None)  # so that the second pass sets the order
                kept[folder] = spec, genes
            except (PcgError, ValueError, FloatingPointError) as error:
                print(f"pipeline {number} is left out: {explain(error)}")
        print(f"{len(kept)} of {options.pipelines}", flush=True)
    groups = {name: count for tasks in sets for name, count in tasks.groups().items()}
    digests = {tasks.name: tasks.digests for tasks in sets}
    table = Table(groups=groups, rows=list(_rows(kept, sets)), digests=digests)
    write_atomically(
        options.out, table.model_dump_json().replace('{"family"', '\n{"family"') + "\n"
    )


def _train(spec: PipelineSpec, sets: Sequence[Tasks], folder: Path) -> None:
    for tasks in sets:
        done = folder / f"{tasks.name}.npz"
        if done.exists() or (spec.uses_encoder and not tasks.problem.options.encoder):
            continue
        predictions, seconds, candidate, pipeline = tasks.run(spec)
        if not (folder / "model.tflite").exists():
            model = candidate.converted(pipeline)[0]
            write_atomically(folder / "info.json", json.dumps(model.info.to_json()))
            write_atomically(folder / "model.tflite", model.content)
        np.savez_compressed(folder / "partial.npz", predictions=predictions, seconds=seconds)
        (folder / "partial.npz").replace(done)


def _rows(kept: dict[Path, tuple[PipelineSpec, Genes]], sets: Sequence[Tasks]) -> Iterator[Row]:
    """Scores and costs are worked out anew, so that they follow changes to the code."""
    for folder, (spec, genes) in kept.items():
        found = {t: np.load(path) for t in sets if (path := folder / f"{t.name}.npz").exists()}
        if not found:
            continue
        info = ModelInfo.from_json(json.loads((folder / "info.json").read_bytes()))
        model = LiteModel((folder / "model.tflite").read_bytes(), info)
        windows = spread_windows(sets[0].corpus(info.sample_rate), info.window_samples, 8)
        try:
            cost = measure_on_core(model, windows, DEFAULT_CPU)
        except PcgError as error:
            print(f"a pipeline of {spec.family} is left out: {error}")
            continue
        yield Row(
            family=spec.family,
            genes=genes,
            uses_encoder=spec.uses_encoder,
            scores={
                name: round(score, 4)
                for tasks, stored in found.items()
                for name, score in tasks.scores(stored["predictions"]).items()
            },
            seconds=round(np.mean([stored["seconds"] for stored in found.values()]), 2),
            file_bytes=len(model.content),
            instructions_per_s=round(cost.instructions_per_s or 0),
            flash_bytes=cost.size_bytes,
            ram_bytes=cost.arena_bytes or 0,
        )


if __name__ == "__main__":
    main()
