"""Orders pipelines by what they scored on other tasks, as auto-sklearn 2 and TabRepo do."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from pcgsearch.export.cpus import find_cpu
from pcgsearch.latency.cortex import DEFAULT_CPU
from pcgsearch.models.parameters import Value
from pcgsearch.results.records import Options, Record
from pcgsearch.runtime.errors import InputError
from pcgsearch.spaces.spec import WORTH_OF_FAULTS

SHIPPED = Path(__file__).with_name("portfolio.json")
VARIABLE = "PCGSEARCH_PORTFOLIO"  # names another table
LEVELS = 40  # of each cost, evenly spread over its logarithm
WORST = 0.2  # of score, behind a task's best: beyond it, a model is as good as none
LEAST_GAIN = 0.0002  # in the mean score over tasks and levels
OVERHEAD = 1.0  # seconds of a trial's features and exports, for each of its fits
DIGITS, FEWEST_MATCHES = 8, 2  # of the digests by which a set is recognised
# What a heartbeat check of its own file adds to a typical pipeline, under the names of `Row`.
CHECK_COSTS = {
    "file_bytes": 31_400,
    "instructions_per_s": 200_000,
    "flash_bytes": 10_600,
    "ram_bytes": 3300,
}
# And what it adds to a pipeline whose own pass is the check.
OWN_CHECK_COSTS = {"instructions_per_s": 10_000, "flash_bytes": 2600, "ram_bytes": 900}


def decimator_costs(input_rate: int, model_rate: int) -> dict[str, int]:
    """Roughly what one adds, with the tests of its samples."""
    instructions = 13 * input_rate + 330 * model_rate
    return {"instructions_per_s": instructions, "flash_bytes": 1900, "ram_bytes": 500}


class Row(Record):
    family: str
    genes: dict[str, Value]
    uses_encoder: bool
    scores: dict[str, float]  # smoothed, by task. One that the encoder has heard is missing
    seconds: float  # of one fit
    file_bytes: int
    # As C, on the default core.
    instructions_per_s: float
    flash_bytes: int
    ram_bytes: int

    def plus(self, costs: Mapping[str, int]) -> "Row":
        added = {name: getattr(self, name) + cost for name, cost in costs.items()}
        return self.model_copy(update=added)

    def is_within(self, options: Options) -> bool:
        """Whether it meets the limits, as far as a table with one core's speeds can tell."""
        costs = [(self.flash_bytes if options.cpu else self.file_bytes, options.max_size)]
        if options.cpu:
            costs.append((self.ram_bytes, options.max_arena))
        if options.cpu == DEFAULT_CPU and options.max_latency:
            costs.append(
                (
                    round(self.instructions_per_s),
                    round(options.max_latency * find_cpu(DEFAULT_CPU).clock_mhz),
                )
            )
        return all(cost <= limit for cost, limit in costs if limit)


class Table(Record):
    groups: dict[str, int]  # that each task trains on
    rows: list[Row]
    # Of the recordings of each set, whose tasks are named SET/...
    digests: dict[str, list[str]] = Field(default_factory=dict)

    def sets_in(self, digests: Iterable[str]) -> list[str]:
        """The sets that these recordings are from. Their scores come from the very patients that
        a search sets aside for its test."""
        own = {digest[:DIGITS] for digest in digests}
        return [s for s, known in self.digests.items() if len(own & set(known)) >= FEWEST_MATCHES]

    def without_sets(self, names: Collection[str]) -> "Table":
        groups = {task: n for task, n in self.groups.items() if task.split("/")[0] not in names}
        rows = [
            row.model_copy(update={"scores": scores})
            for row in self.rows
            if (scores := {task: score for task, score in row.scores.items() if task in groups})
        ]
        return self.model_copy(update={"groups": groups, "rows": rows})


def read_table() -> Table:
    path = Path(os.environ.get(VARIABLE) or SHIPPED)
    try:
        return Table.model_validate_json(path.read_bytes())
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path} is not a portfolio ({cause}): correct or unset {VARIABLE}"
        ) from None


def _merits(table: Table, wanted: Sequence[int], groups: int) -> np.ndarray:
    """(wanted rows, tasks). A task counts the more, the nearer its size is to `groups`."""
    rows, sizes = [table.rows[index] for index in wanted], np.array(list(table.groups.values()))
    weights = np.minimum(sizes / groups, groups / sizes)
    weights /= weights.sum()
    scores = np.array([[row.scores.get(task, np.nan) for task in table.groups] for row in rows])
    scores += [[WORTH_OF_FAULTS * bool(row.genes.get("faults"))] for row in rows]
    known, scores = ~np.isnan(scores), np.nan_to_num(scores)
    merits = (WORST + scores - scores.max(axis=0)).clip(min=0) * known
    return np.where(known, merits, (merits @ weights / (known @ weights))[:, None]) * weights


def best_row(table: Table, wanted: Sequence[int], groups: int) -> int:
    """Whatever it costs."""
    return wanted[int(_merits(table, wanted, groups).sum(axis=1).argmax())]


def greedy_order(table: Table, wanted: Sequence[int], groups: int) -> list[int]:
    """Of the `wanted` rows, always the one that adds most for its training time, until none adds
    enough. What counts is the best score on each task at each level of instructions, flash and
    RAM."""
    if not wanted:
        return []
    rows, merits = [table.rows[index] for index in wanted], _merits(table, wanted, groups)
    costs = np.array([(row.instructions_per_s, row.flash_bytes, row.ram_bytes) for row in rows])
    levels = np.geomspace(costs.min(axis=0), costs.max(axis=0), LEVELS + 1)[1:]
    affordable = (costs[:, None] <= levels * 1.001).reshape(len(rows), -1)
    offered = affordable[:, :, None] * merits[:, None]  # (rows, levels, tasks)
    seconds = np.array([row.seconds + OVERHEAD for row in rows])
    reached = np.zeros(offered.shape[1:])
    order: list[int] = []
    while True:
        gains = (offered - reached).clip(min=0).sum(axis=2).mean(axis=1)
        best = int(np.argmax(gains * (gains >= LEAST_GAIN) / seconds))
        if gains[best] < LEAST_GAIN:
            return order
        order.append(wanted[best])
        reached = np.maximum(reached, offered[best])
