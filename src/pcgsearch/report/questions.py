"""What a model is asked of each case. Each question has its own confusion matrix and threshold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.metrics import auc, roc_curve

from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import typical_group_size
from pcgsearch.scoring.labels import Question
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import as_count
from pcgsearch.scoring.thresholds import rates_by_threshold

THRESHOLDS = (0.001, 0.002, 0.005, *(n / 100 for n in range(1, 100)), 0.995, 0.998, 0.999)
ROC_POINTS = 60


def questions_of(scores: RunScores) -> list[Question]:
    """The run's questions, without the findings that are too rare to score."""
    return [question for question in scores.scorer.questions if not question.too_rare]


def questions_for_scripts(scores: RunScores) -> list[dict[str, Any]]:
    return [
        {
            "classes": question.classes,
            "normal": question.normal,  # without it there is no threshold to move
            "title": question.finding or "",
            "number": scores.scorer.questions.index(question),
        }
        for question in questions_of(scores)
    ]


def by_question(
    scores: RunScores, labelled: LabelledPredictions
) -> list[tuple[Question, LabelledPredictions]]:
    """Each question, with the rows that answer it."""
    return [(one, scores.scorer.rows_of(one, labelled)) for one in questions_of(scores)]


def confusions(scores: RunScores, labelled: LabelledPredictions) -> list[list[int]]:
    """Each question's confusion matrix, truth by prediction, as a flat list."""
    parts = by_question(scores, labelled)
    return [rows.confusion().astype(int).ravel().tolist() for _, rows in parts]


def sweep(
    question: Question, labelled: LabelledPredictions, sources: Mapping[str, np.ndarray]
) -> dict[str, Any] | None:
    """The answers at each of THRESHOLDS, in all and by source. None unless there are cases on
    both sides."""
    normal = question.normal
    if normal is None or len(np.unique(labelled.labels == normal)) < 2:
        return None
    confusion = rates_by_threshold(labelled, normal, THRESHOLDS).confusion
    parts = {
        name: labelled.where(np.isin(labelled.recordings, own)) for name, own in sources.items()
    }
    return {
        "confusion": confusion.reshape(len(THRESHOLDS), -1).tolist(),
        **_sides(labelled, normal),
        "sources": [
            [name, _sides(rows, normal)] for name, rows in parts.items() if len(rows.labels)
        ],
    }


def _sides(rows: LabelledPredictions, normal: int) -> dict[str, Any]:
    """For each rate that has cases: their number, what they are worth as independent ones, and how
    many are right at each threshold."""
    rates, is_normal, found = (
        rates_by_threshold(rows, normal, THRESHOLDS),
        rows.labels == normal,
        {},
    )
    for name, side in (("sensitivity", ~is_normal), ("specificity", is_normal)):
        if cases := rows.weights[side].sum():
            found[name] = {
                "cases": as_count(cases),
                "independent": round(
                    cases / typical_group_size(rows.groups[side], rows.weights[side]), 2
                ),
                "right": [as_count(right) for right in (getattr(rates, name) * cases).tolist()],
            }
    return found


def roc_curves(question: Question, labelled: LabelledPredictions) -> list[dict[str, Any]]:
    """A curve for each class against the rest; with two classes, for the abnormal one only."""
    curves = []
    for index in range(labelled.n_classes):
        truth = labelled.labels == index
        if (labelled.n_classes == 2 and index == question.normal) or truth.all() or not truth.any():
            continue
        false, true, _ = roc_curve(truth, labelled.probabilities[:, index])
        kept = np.unique(np.linspace(0, len(false) - 1, ROC_POINTS).round().astype(int))
        x, y = false[kept].round(3).tolist(), true[kept].round(3).tolist()
        curves.append({"label": index, "auc": float(auc(false, true)), "x": x, "y": y})
    return curves
