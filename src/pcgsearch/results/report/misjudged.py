"""The recordings that good trials most often got wrong: hard cases, or wrong labels."""

import io
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import spectrogram

from pcgsearch.data.dataset import Dataset
from pcgsearch.results.run import Run
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.errors import InputError

JUDGES, SHOWN = 20, 12
RATE, SECONDS, FRAME, RANGE_DB = 2000, 8, 128, 70


@dataclass(frozen=True)
class Misjudged:
    name: str
    label: str
    taken_for: str
    wrong: int
    judges: int
    spectrogram: str | None  # a data address


def most_misjudged(run: Run, dataset: Dataset | None) -> list[Misjudged]:
    """Out of fold, so the test part stays unseen."""
    best = sorted(run.completed, key=lambda trial: -(trial.cv_score or 0))[:JUDGES]
    verdicts = [run.cross_judged(trial.number) for trial in best]
    if not verdicts:
        return []
    labels, classes = verdicts[0].labels, run.record.data.classes
    said = np.array([judged.probabilities.argmax(axis=1) for judged in verdicts])
    wrong = (said != labels).sum(axis=0)
    belief = sum(judged.probabilities for judged in verdicts) * np.eye(len(classes))[labels]
    found = []
    for row in np.lexsort((belief.sum(axis=1), -wrong))[: min(SHOWN, np.count_nonzero(wrong))]:
        index = _most_telling(run, verdicts[0].recordings[row])
        mistakes = said[said[:, row] != labels[row], row]
        found.append(
            Misjudged(
                name=run.inventory[index]["name"],
                label=classes[labels[row]],
                taken_for=classes[np.bincount(mistakes).argmax()],
                wrong=int(wrong[row]),
                judges=len(verdicts),
                spectrogram=_spectrogram(dataset.recordings[index].path) if dataset else None,
            )
        )
    return found


def _most_telling(run: Run, index: int) -> int:
    """Where patients are scored, one of this patient's recordings in which the label is heard."""
    labels = run.scorer.labels
    if labels.patient is None:
        return index
    heard = np.flatnonzero((labels.patient == labels.patient[index]) & labels.audible)
    return int(heard[0]) if len(heard) else index


def _spectrogram(path: Path) -> str | None:
    from matplotlib.image import imsave

    try:
        samples = load_audio(path, RATE)[: RATE * SECONDS]
    except InputError:
        return None
    power = spectrogram(samples, window="hann", nperseg=FRAME, noverlap=FRAME * 3 // 4)[2]
    level = 10 * np.log10(power + 1e-20)
    picture = io.BytesIO()
    imsave(picture, level, vmin=level.max() - RANGE_DB, cmap="magma", origin="lower", format="jpg")
    return "data:image/jpeg;base64," + b64encode(picture.getvalue()).decode()
