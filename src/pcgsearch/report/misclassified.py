"""The recordings that good trials most often got wrong: hard cases, or wrong labels."""

from dataclasses import dataclass

import numpy as np

from pcgsearch.report.questions import by_question
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.labels import Labels, Question
from pcgsearch.scoring.predictions import LabelledPredictions

BEST_TRIALS, SHOWN = 20, 12


@dataclass(frozen=True)
class Misclassified:
    recording: int
    label: str
    taken_for: str
    wrong: int
    trials: int


def most_misclassified(scores: RunScores) -> dict[Question, list[Misclassified]]:
    """The worst cases of each question, out of fold, so that the test part stays unseen."""
    answers: dict[Question, list[LabelledPredictions]] = {}
    for trial in sorted(scores.run.completed, key=lambda t: -(t.cv_score or 0))[:BEST_TRIALS]:
        for question, rows in by_question(scores, scores.out_of_fold(trial.number)):
            answers.setdefault(question, []).append(rows)
    return {
        question: _worst(question, by_trial, scores.scorer.labels, max(SHOWN // len(answers), 2))
        for question, by_trial in answers.items()
    }


def _worst(
    question: Question, by_trial: list[LabelledPredictions], known: Labels, count: int
) -> list[Misclassified]:
    labels, classes = by_trial[0].labels, question.classes
    said = np.array([labelled.predicted for labelled in by_trial])
    wrong = (said != labels).sum(axis=0)
    belief = sum(labelled.probabilities for labelled in by_trial) * np.eye(len(classes))[labels]
    return [
        Misclassified(
            recording=_most_telling(known, by_trial[0].recordings[row]),
            label=classes[labels[row]],
            taken_for=classes[np.bincount(said[said[:, row] != labels[row], row]).argmax()],
            wrong=int(wrong[row]),
            trials=len(by_trial),
        )
        for row in np.lexsort((belief.sum(axis=1), -wrong))[: min(count, np.count_nonzero(wrong))]
    ]


def _most_telling(labels: Labels, index: int) -> int:
    """Where patients are scored, one of this patient's recordings in which the label is heard."""
    if not labels.by_patient:
        return index
    heard = np.flatnonzero((labels.person == labels.person[index]) & labels.audible)
    return int(heard[0]) if len(heard) else index
