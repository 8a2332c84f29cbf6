"""How much of the budget the end of a search will need."""

from collections.abc import Sequence

from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.sources import source_folds
from pcgsearch.scoring.scorer import INNER_FOLDS

FINAL_TIMING_SECONDS = 3.0  # for all models together: long enough to outlast a busy spell
CLOSING_SECONDS = 6.0  # to try distortions, stop Ray and write the report


def finishing_seconds(run: Run, front: Sequence[Trial], workers: int) -> float:
    """What to keep back for refitting, timing and testing the front."""
    if not front:
        return CLOSING_SECONDS
    workers = max(workers, 1)
    refits = [trial.refit_seconds for trial in front]
    test_audio = sum(run.inventory[index]["seconds"] for index in run.test_part)
    testing = FINAL_TIMING_SECONDS + sum(trial.latency * 1e-6 * test_audio for trial in front)
    one_fit = front[-1].seconds.get("fit", 0.0) / len(run.folds)
    sources = (INNER_FOLDS * one_fit + front[-1].refit_seconds) * -(
        -len(source_folds(run)) // workers
    )
    return max(sum(refits) / workers, max(refits)) + testing + sources + CLOSING_SECONDS
