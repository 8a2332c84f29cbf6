"""The report: one HTML file that works offline, the front as a picture, and two tables."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.report.page import render_page
from pcgsearch.report.picture import draw_front
from pcgsearch.report.spreadsheets import as_csv, predictions_csv
from pcgsearch.report.trial_rows import trial_rows, trials_table
from pcgsearch.results.front import Member, front_of
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.storage import write_atomically
from pcgsearch.runtime.errors import InputError


def write_report(run: Run, dataset: Dataset | None = None, audio: bool = False) -> Path:
    """Writes all its files. Without the recordings, spectrograms and `audio` are missing."""
    if dataset is None:
        with suppress(InputError):
            dataset = recordings_of(run, None, "the report")
    front = front_of(run)
    points = trial_rows(run, front)
    write_atomically(run.folder / "trials.csv", as_csv(*trials_table(run, points)))
    if front.winner:
        write_atomically(run.folder / "predictions.csv", _predictions(run, front.winner))
    write_atomically(run.folder / "front.png", draw_front(run, points, front.hardware))
    write_atomically(run.folder / "report.html", render_page(run, front, points, dataset, audio))
    return run.folder / "report.html"


def _predictions(run: Run, winner: Member) -> bytes:
    scores, sources = RunScores(run), [row["source"] or "" for row in run.inventory]
    rows = scores.out_of_fold(winner.trial.number)
    parts = {"cross-validation": (rows, np.concatenate(run.folds))}
    if winner.refit and len(run.test_part):
        parts["test"] = scores.on_test_part(winner.refit), run.test_part
    columns = ({"source": sources} if any(sources) else {}) | run.columns
    return predictions_csv(scores.scorer, parts, run.inventory, columns)
