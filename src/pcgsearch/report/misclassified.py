"""The recordings that good trials most often got wrong: hard cases, or wrong labels."""

import io
from base64 import b64encode
from dataclasses import dataclass

import numpy as np
from scipy.signal import spectrogram

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.labels import Labels

BEST_TRIALS, SHOWN = 20, 12
RATE, SECONDS, FRAME, RANGE_DB = 2000, 8, 128, 70


@dataclass(frozen=True)
class Misclassified:
    name: str
    label: str
    taken_for: str
    wrong: int
    trials: int
    spectrogram: str | None  # a data address


def most_misclassified(scores: RunScores, dataset: Dataset | None) -> list[Misclassified]:
    """Out of fold, so the test part stays unseen."""
    run = scores.run
    best = sorted(run.completed, key=lambda trial: -(trial.cv_score or 0))[:BEST_TRIALS]
    by_trial = [scores.out_of_fold(trial.number) for trial in best]
    if not by_trial:
        return []
    labels, n_classes = by_trial[0].labels, by_trial[0].n_classes
    said = np.array([labelled.probabilities.argmax(axis=1) for labelled in by_trial])
    wrong = (said != labels).sum(axis=0)
    belief = sum(labelled.probabilities for labelled in by_trial) * np.eye(n_classes)[labels]
    found = []
    for row in np.lexsort((belief.sum(axis=1), -wrong))[: min(SHOWN, np.count_nonzero(wrong))]:
        index = _most_telling(scores.scorer.labels, by_trial[0].recordings[row])
        classes = scores.scorer.questions[by_trial[0].questions[row]].labels.classes
        mistakes = said[said[:, row] != labels[row], row]
        found.append(
            Misclassified(
                name=run.inventory[index]["name"],
                label=classes[labels[row]],
                taken_for=classes[np.bincount(mistakes).argmax()],
                wrong=int(wrong[row]),
                trials=len(by_trial),
                spectrogram=_spectrogram(dataset.recordings[index]) if dataset else None,
            )
        )
    return found


def _most_telling(labels: Labels, index: int) -> int:
    """Where patients are scored, one of this patient's recordings in which the label is heard."""
    if not labels.by_patient:
        return index
    heard = np.flatnonzero((labels.person == labels.person[index]) & labels.audible)
    return int(heard[0]) if len(heard) else index


def _spectrogram(recording: Recording) -> str | None:
    from matplotlib.image import imsave

    try:
        samples = recording.load(RATE)[: RATE * SECONDS]
    except InputError:
        return None
    power = spectrogram(samples, window="hann", nperseg=FRAME, noverlap=FRAME * 3 // 4)[2]
    level = 10 * np.log10(power + 1e-20)
    picture = io.BytesIO()
    imsave(picture, level, vmin=level.max() - RANGE_DB, cmap="magma", origin="lower", format="jpg")
    return "data:image/jpeg;base64," + b64encode(picture.getvalue()).decode()
