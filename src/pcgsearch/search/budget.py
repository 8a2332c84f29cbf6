"""How much of the budget the end of a search will need."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pcgsearch.results.ensembles import likely_members
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.sources import source_folds
from pcgsearch.results.winner import to_confirm
from pcgsearch.scoring.scorer import INNER_FOLDS

FINAL_TIMING_SECONDS = 3.0  # for all models together: long enough to outlast a busy spell
CLOSING_SECONDS = 6.0  # to stop Ray and write the report
ENSEMBLE_SECONDS = 3.0  # to choose its members and join their files
CONFIRMING_SHARE = 0.08  # of the budget, at most, for the finalists on fresh folds
DISTORTED_SECONDS = 1800  # of audio, on which the winner is tried under distortions
# Seconds of work for a second of audio: through the heartbeat check; read from a file and
# through an exported model; under all distortions.
CHECKING, PREDICTING, DISTORTING = 1e-4, 4e-4, 4e-3


def finishing_seconds(run: Run, front: Sequence[Trial], workers: int) -> float:
    """What to keep back for refitting, timing and testing the front."""
    if not front:
        return CLOSING_SECONDS
    workers = max(workers, 1)
    members = likely_members(run)
    refits = [trial.refit_seconds for trial in {t.number: t for t in (*front, *members)}.values()]
    confirming = min(
        sum(map(confirming_seconds, to_confirm(run, members))) / workers, confirming_allowance(run)
    )
    test_audio, development_audio = _audio_seconds(run)
    testing = test_audio * sum(trial.latency * 1e-6 + CHECKING for trial in front)
    testing += test_audio * sum(trial.latency * 1e-6 for trial in members)
    testing += DISTORTING * min(test_audio or development_audio, DISTORTED_SECONDS)
    if sources := len(source_folds(run)):
        one_fit = front[-1].seconds.get("fit", 0.0) / len(run.folds)
        testing += (INNER_FOLDS * one_fit + front[-1].refit_seconds) * math.ceil(sources / workers)
        testing += PREDICTING * development_audio
    refitting = max(sum(refits) / workers, max(refits))
    choosing = confirming + ENSEMBLE_SECONDS * bool(members)
    return choosing + refitting + FINAL_TIMING_SECONDS + testing + CLOSING_SECONDS


def confirming_seconds(trial: Trial) -> float:
    return sum(trial.seconds.get(phase, 0.0) for phase in ("features", "fit", "predict"))


def confirming_allowance(run: Run) -> float:
    return CONFIRMING_SHARE * (run.record.options.budget or math.inf)


@lru_cache(maxsize=1)
def _audio_seconds(run: Run) -> tuple[float, float]:
    seconds = np.array([row["seconds"] for row in run.inventory])
    return float(seconds[run.test_part].sum()), float(seconds[run.development].sum())
