"""The end of a search: refit the front, time it on an idle machine, and only then test it."""

from collections.abc import Mapping, Sequence

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.results.front import front_of, trial_front
from pcgsearch.results.records import Cost, FinalRecord, Refit, Scores, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scoring import scores_of
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.search.session import Session
from pcgsearch.search.sources import check_sources, source_folds
from pcgsearch.search.timer import Timer

TIMING_SECONDS = 3.0  # for all models together: long enough to outlast a busy spell
CLOSING_SECONDS = 4.0  # to stop Ray and write the report


def finishing_seconds(run: Run, front: Sequence[Trial], workers: int) -> float:
    """What to keep back from the budget for `finish`."""
    if not front:
        return CLOSING_SECONDS
    workers = max(workers, 1)
    refits = [trial.refit_seconds for trial in front]
    test_audio = sum(run.inventory[index]["seconds"] for index in run.test_part)
    testing = TIMING_SECONDS + sum(trial.latency * 1e-6 * test_audio for trial in front)
    one_fit = front[-1].seconds.get("fit", 0.0) / len(run.folds)
    sources = one_fit * -(-len(source_folds(run)) // workers)
    return max(sum(refits) / workers, max(refits)) + testing + sources + CLOSING_SECONDS


def finish(session: Session, everything: bool = False) -> None:
    """Refits the front or, with `everything`, all completed trials."""
    run, progress = session.run, session.progress
    fitted: dict[int, tuple[Refit, bytes]] = {}
    failures: dict[int, str] = {}
    costs: dict[int, Cost] = {}
    progress.phase("Refitting on all but the test part")
    options = run.record.options
    lost: set[int] = set()
    while True:  # a member that fails, or outgrows a limit, lets those behind it onto the front
        standing = [trial for trial in run.completed if trial.number not in lost]
        untimed = [trial for trial in standing if trial.cost is None]
        chosen = standing if everything else trial_front(standing, options) + untimed
        if not (missing := [trial for trial in chosen if trial.number not in fitted]):
            break
        for trial in missing:
            if stored := run.refit(trial.number):
                fitted[trial.number] = stored, run.model_content(trial.number)
        missing = [trial for trial in missing if trial.number not in fitted]
        jobs = [(trial, "refit", [trial, run.decision(trial.number)]) for trial in missing]
        for index, done in session.do_all(jobs):
            number = missing[index].number
            if done.error:
                failures[number] = done.error
                progress.warn(f"trial {number} could not be refitted and exported: {done.error}")
            else:
                fitted[number] = done.result
        costs = time_refits(session.timer, fitted)
        lost = set(failures) | {n for n, cost in costs.items() if options.excess(cost) > 1}
    progress.phase("Scoring the exported files on the test part")
    new = [
        (refit.model_copy(update={"cost": costs[number]}), content)
        for number, (refit, content) in fitted.items()
        if not run.refit(number)
    ]
    store_tested(run, session.dataset, new, "search")
    final = FinalRecord(trials_seen=len(run.trials), costs=costs, failures=failures)
    run.set_final(final)
    if not everything and source_folds(run) and (winner := front_of(run).winner):
        progress.phase("Checking the winner with each source left out")
        run.set_final(
            final.model_copy(update={"source_check": check_sources(session, winner.trial)})
        )


def time_refits(
    timer: Timer, fitted: Mapping[int, tuple[Refit, bytes]], seconds: float = TIMING_SECONDS
) -> dict[int, Cost]:
    models = [(content, refit.info) for refit, content in fitted.values()]
    timings = timer.time(models, seconds=max(seconds / len(models), 0.1)) if models else []
    return {
        number: refit.cost.model_copy(update={"timing": timing})
        for (number, (refit, _)), timing in zip(fitted.items(), timings, strict=True)
    }


def store_tested(
    run: Run, dataset: Dataset, fitted: Sequence[tuple[Refit, bytes]], purpose: str
) -> list[Refit]:
    with silenced():
        models = [LiteModel(content, refit.info) for refit, content in fitted]
    results = score_test_part(run, dataset, models, [refit.trial for refit, _ in fitted], purpose)
    tested = []
    for (refit, content), (predictions, scores) in zip(fitted, results, strict=True):
        tested.append(refit.model_copy(update={"test": scores}))
        run.add_refit(tested[-1], content, predictions)
    return tested


def score_test_part(
    run: Run, dataset: Dataset, models: Sequence[LiteModel], trials: Sequence[int], purpose: str
) -> list[tuple[np.ndarray, Scores | None]]:
    """The only place that reads the test part's audio."""
    predictions = predict_files(dataset, run.test_part, models)
    if not models or not len(run.test_part):
        return [(rows, None) for rows in predictions]
    run.add_test_use(trials, purpose)
    scorer = run.scorer
    judged = [
        scorer.judge(rows, run.test_part, model.info.decision)
        for rows, model in zip(predictions, models, strict=True)
    ]
    return [(rows, scores_of(one, scorer)) for rows, one in zip(predictions, judged, strict=True)]


def predict_files(
    dataset: Dataset, recordings: np.ndarray, models: Sequence[LiteModel]
) -> np.ndarray:
    """As `predict` does: (models, all recordings, classes), NaN for those not asked for."""
    shape = (len(models), len(dataset.recordings), len(dataset.classes))
    predictions = np.full(shape, np.nan, np.float32)
    rates = {model.info.sample_rate for model in models}
    for index in recordings if models else ():
        audio = {rate: load_audio(dataset.recordings[index].path, rate) for rate in rates}
        predictions[:, index] = [m.run_recording(audio[m.info.sample_rate]) for m in models]
    return predictions
