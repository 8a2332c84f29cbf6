"""How much of the budget the end of a search will need."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.scoring.scorer import INNER_FOLDS
from pcgsearch.selection.rule import Choice

FINAL_TIMING_SECONDS = 3.0  # for all models together: long enough to outlast a busy spell
CLOSING_SECONDS = 4.0  # to stop Ray and write the report
CONVERTING_SECONDS = 0.5  # for one model, whose costs are not measured
ENSEMBLE_SECONDS = 3.0  # to choose its members and join their files
CURVE_SHARE, CURVE_SECONDS = 0.05, 3.0  # for the learning curve: of the search's time; at least
SOURCES_SHARE, SOURCES_SECONDS = 0.05, 5.0  # the same, for the fits without each source
CURVE_QUARTERS = (1, 2)  # of the training groups, on which it fits anew
DISTORTED_SECONDS = 1200  # of audio, on which the winner is tried under distortions
# Seconds of work for a second of audio: reading it and checking it for a heartbeat; passing it
# through one more exported model, beside that model's own latency; under all distortions.
READING, PREDICTING, DISTORTING = 3e-4, 1e-4, 8e-3
DECODING = 1e-4  # which the driver does for all workers


def finishing_seconds(run: Run, choice: Choice, workers: int) -> float:
    """What to keep back for refitting, timing and testing the finalists."""
    if not choice.winner:
        return CLOSING_SECONDS
    models = filter(None, [*choice.front, choice.ensemble])
    tested = [run.trials[n] for n in {number for model in models for number in model.numbers}]
    workers, refits = max(workers, 1), [trial.refit_seconds for trial in tested]
    refitting = max(sum(refits) / workers, *refits)
    if choice.ensemble:
        refitting += ENSEMBLE_SECONDS
    members = [run.trials[number] for number in choice.winner.numbers]
    checking = _checking_seconds(run, tested, members, workers)
    member, folds = plan_for_curve(run, members, workers)
    checking += _curve_seconds(run, member, folds, workers)
    timing = 0.0 if run.record.options.cpu else FINAL_TIMING_SECONDS  # a refit counts instructions
    return refitting + timing + checking + CLOSING_SECONDS


def _checking_seconds(
    run: Run, tested: Sequence[Trial], members: Sequence[Trial], workers: int
) -> float:
    test_audio, development_audio = _audio_seconds(run)
    formats = len({trial.spec.input_format for trial in tested})
    # An emulated core's latency says nothing of this machine's.
    latency = 0.0 if run.record.options.cpu else sum(trial.latency for trial in tested) * 1e-6
    seconds = test_audio * (READING * formats + PREDICTING * len(tested) + latency)
    seconds += DISTORTING * min(test_audio or development_audio, DISTORTED_SECONDS)
    seconds = max(seconds / workers, DECODING * test_audio)
    if run.source_folds:
        seconds += _source_fits_seconds(run, *plan_for_sources(run, members, workers), workers)
        seconds += (READING + PREDICTING) * development_audio / min(workers, 4)
    return seconds


def plan_for_sources(run: Run, members: Sequence[Trial], workers: int) -> tuple[Trial, int]:
    """The member that is refitted without each source, and the inner folds that set its thresholds:
    the first with time for all of them, or else for one, or else the quickest."""
    allowance = max(SOURCES_SHARE * (run.record.options.budget or math.inf), SOURCES_SECONDS)
    plans = [(member, folds) for folds in (INNER_FOLDS, 1) for member in members]
    return min(
        plans, key=lambda plan: max(_source_fits_seconds(run, plan[0], plan[1], workers), allowance)
    )


def _source_fits_seconds(run: Run, trial: Trial, folds: int, workers: int) -> float:
    fits = (folds + 1) * trial.seconds.get("fit", 0.0) / len(run.folds)
    rounds = math.ceil(len(run.source_folds) / max(workers, 1))
    return (trial.seconds.get("features", 0.0) + fits + CONVERTING_SECONDS) * rounds


def plan_for_curve(run: Run, members: Sequence[Trial], workers: int) -> tuple[Trial, int]:
    """The member whose learning curve is drawn, and on how many folds: the first with time for
    the most, or else the quickest on two."""
    searched = run.record.options.budget or run.trials[-1].finished_at
    allowance = max(CURVE_SHARE * searched, CURVE_SECONDS)
    plans = [(member, folds) for folds in range(len(run.folds), 1, -1) for member in members]
    return min(
        plans, key=lambda plan: max(_curve_seconds(run, plan[0], plan[1], workers), allowance)
    )


def _curve_seconds(run: Run, trial: Trial, folds: int, workers: int) -> float:
    """A network takes as many steps on less data."""
    one_fold = len(CURVE_QUARTERS) * trial.seconds.get("fit", 0.0) / len(run.folds)
    return trial.seconds.get("features", 0.0) + one_fold * math.ceil(folds / max(workers, 1))


@lru_cache(maxsize=1)
def _audio_seconds(run: Run) -> tuple[float, float]:
    seconds = np.array([row["seconds"] for row in run.inventory])
    return float(seconds[run.test_part].sum()), float(seconds[run.development].sum())
