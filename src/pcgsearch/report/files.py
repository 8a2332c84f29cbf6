"""The report: one HTML file that works offline, the front as a picture, the trials as a table."""

from contextlib import suppress
from pathlib import Path

from pcgsearch.data.dataset import Dataset
from pcgsearch.report.page import render_page
from pcgsearch.report.picture import draw_front
from pcgsearch.report.trial_rows import trial_rows, trials_csv
from pcgsearch.results.front import front_of
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.results.storage import write_atomically
from pcgsearch.runtime.errors import InputError


def write_report(run: Run, dataset: Dataset | None = None, audio: bool = False) -> Path:
    """Writes all three files. Without the recordings, spectrograms and `audio` are missing."""
    if dataset is None:
        with suppress(InputError):
            dataset = recordings_of(run, None, "the report")
    front = front_of(run)
    points = trial_rows(run, front)
    write_atomically(run.folder / "trials.csv", trials_csv(run, points))
    write_atomically(run.folder / "front.png", draw_front(run, points, front.hardware))
    write_atomically(run.folder / "report.html", render_page(run, front, points, dataset, audio))
    return run.folder / "report.html"
