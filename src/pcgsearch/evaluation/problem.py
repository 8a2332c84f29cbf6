"""What a worker needs to evaluate a candidate. It is sent to them, so nodes need no files."""

from dataclasses import dataclass

import numpy as np

from pcgsearch.evaluation.clips import Clips
from pcgsearch.models.plugins import pack_families
from pcgsearch.results.records import Cost, Options
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck, SmallCheck
from pcgsearch.scoring.scorer import Scorer


@dataclass(frozen=True)
class Problem:
    scorer: Scorer
    folds: list[np.ndarray]
    development: np.ndarray  # the recordings that may be trained on
    options: Options
    added_families: bytes  # a user's own, which workers cannot import
    clips: Clips | None = None  # for a candidate that has a teacher
    check_in_c: HeartbeatCheck | None = None  # the heartbeat check, if it is counted on a core
    check_cost: Cost | None = None  # stands in on a host, until the driver has timed the check
    describes: bool = False  # whether the run's check describes what it hears

    @classmethod
    def of(cls, run: Run) -> "Problem":
        options = run.record.options
        return cls(
            scorer_of(run),
            run.folds,
            run.development,
            options,
            pack_families(),
            check_in_c=run.counted_check if options.cpu else None,
            check_cost=run.record.check_cost,
            describes=isinstance(run.heartbeat, SmallCheck) and run.heartbeat.marks_sounds,
        )
