"""The trials as CSV."""

import csv
import io
from dataclasses import asdict, fields

from pcgsearch.report.trial_rows import TrialRow
from pcgsearch.results.run import Run
from pcgsearch.spaces.words import describe

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def trials_csv(run: Run, points: list[TrialRow]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*(field.name for field in fields(TrialRow)), "pipeline", "spec"])
    for point, trial in zip(points, run.trials, strict=True):
        words = "; ".join(describe(trial.spec))
        writer.writerow(map(_cell, [*asdict(point).values(), words, trial.spec.model_dump_json()]))
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cell(value: object) -> object:
    """A reason can quote the user's text, which a spreadsheet must not run as a formula."""
    if isinstance(value, str) and value.startswith(FORMULA_STARTS):
        return "'" + value
    return round(value, 5) if isinstance(value, float) else value
