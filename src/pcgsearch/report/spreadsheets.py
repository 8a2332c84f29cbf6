"""Tables as CSV, and the table of each case's prediction."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Scorer

FIRST_TITLES = b"patient,recordings,part,"  # by which a table of predictions is known
_FORMULA = re.compile(r"(?![-+]?[\d.]+$)[-=+@\t\r]")


def as_csv(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (titles, *rows))
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cell(value: object) -> object:
    """A spreadsheet must not run the user's text as a formula."""
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return round(value, 5) if isinstance(value, float) else value


def predictions_csv(
    scorer: Scorer,
    parts: Mapping[str, tuple[LabelledPredictions, np.ndarray]],
    inventory: Sequence[Mapping[str, Any]],
    columns: Mapping[str, Sequence[str]],
) -> bytes:
    """A line for each case that is scored, and each finding, with the least likely labels first.

    `parts` has the rows of each part of the data, and the recordings that they were made of.
    """
    lines = []
    for part, (rows, recordings) in parts.items():
        for own, answer in _answers(scorer, rows, recordings):
            line = {
                "patient": inventory[own[0]]["patient"],
                "recordings": "; ".join(inventory[index]["name"] for index in own),
                "part": part,
                **answer,
            }
            for title, cells in columns.items():
                values = "; ".join(dict.fromkeys(cells[index] for index in own))
                line[f"{title} (manifest)" if title in line else title] = values
            lines.append(line)
    lines.sort(key=lambda line: (line["predicted"] is None, line["probability_of_label"] or 0))
    return as_csv(list(lines[0]) if lines else [], (list(line.values()) for line in lines))


def _answers(
    scorer: Scorer, labelled: LabelledPredictions, recordings: np.ndarray
) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Each case's recordings and cells. Those of a case that got no label are empty."""
    unit = scorer.labels.unit
    for question in (one for one in scorer.questions if not one.too_rare):
        rows, asked = scorer.rows_of(question, labelled), np.sort(question.examined(recordings))
        said = dict(zip(unit[rows.recordings], rows.probabilities.tolist(), strict=True))
        titles = ["probability"] if question.finding else [f"p({c})" for c in question.classes]
        for case in np.unique(unit[asked]):
            own = asked[unit[asked] == case]
            truth, found = question.label[own[0]], said.get(case)
            cells: dict[str, Any] = {"finding": question.finding} if question.finding else {}
            cells |= {
                "label": question.classes[truth],
                "predicted": found and question.classes[np.argmax(found)],
                "correct": found and bool(np.argmax(found) == truth),
                "probability_of_label": found and found[truth],
            }
            outputs = found[-len(titles) :] if found else [None] * len(titles)
            yield own, cells | dict(zip(titles, outputs, strict=True))
