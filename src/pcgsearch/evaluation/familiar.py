"""Fits the test for sound that is unlike the training data. Its limits come out of fold."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import t as student
from sklearn.covariance import ledoit_wolf

from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.inference.familiar import Familiar
from pcgsearch.runtime.inference.heartbeat import SmallCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.windows import usable_starts
from pcgsearch.scoring.labels import Labels

MOST_RECORDINGS, MOST_WINDOWS = 600, 7
FOLDS, FEWEST_GROUPS = 10, 4
FLAGGED, FLAGGED_OF_A_CLASS = 0.02, 0.035  # of clean recordings
FEWEST_OF_A_CLASS = 10  # for it to have a say of its own
COUNTS = (1, 2, 3, MOST_WINDOWS)  # of windows, each with its own limit: fewer vary more
LEAST_DEVIATION = 0.02  # of a description's value, since a band may be empty in all the data
SHORTEST_SECONDS = (1.0, 2.0)  # a clip under the first is always too short, one over the last never


class Usual(NamedTuple):
    """The fields of `ModelInfo` that say what the training recordings were like."""

    familiar: tuple[Familiar, ...]
    shortest_s: float

    def added_to(self, info: ModelInfo) -> ModelInfo:
        return replace(info, familiar=self.familiar, shortest_s=self.shortest_s)


def fit_usual(
    sound_of: Callable[[int], np.ndarray], recordings: np.ndarray, labels: Labels, info: ModelInfo
) -> Usual:
    """`sound_of` gives a recording at the model's rate, without its silence. There is a test for
    each tiny check, since an export can put either beside the model."""
    checks = [tiny_check(rate) for rate in (500, 1000)]
    chosen = np.random.default_rng(0).permutation(recordings)[:MOST_RECORDINGS]
    seconds, described = np.zeros(len(chosen)), []
    for place, index in enumerate(chosen):
        samples = sound_of(index)
        seconds[place] = len(samples) / info.sample_rate
        described.append([_describe(check, samples, info) for check in checks])
    group, label = labels.group[chosen], labels.label[chosen]
    fitted = (fit_familiar(list(own), group, label) for own in zip(*described, strict=True))
    shortest = min(np.quantile(seconds[label == one], FLAGGED / 2) for one in np.unique(label))
    return Usual(tuple(filter(None, fitted)), round(float(np.clip(shortest, *SHORTEST_SECONDS)), 2))


@cache
def stand_in() -> Usual:
    """It costs as much in C as a fitted one, and saves a trial the time of fitting."""
    rng, widths = np.random.default_rng(0), [tiny_check(r).described for r in (500, 1000)]
    limits = tuple(map(float, COUNTS))
    tests = (replace(_fit(rng.normal(size=(9, width))), limits=limits) for width in widths)
    return Usual(tuple(tests), SHORTEST_SECONDS[0])


def _describe(check: SmallCheck, samples: np.ndarray, info: ModelInfo) -> np.ndarray:
    """(windows, values), of the first windows that hold a heartbeat."""
    rate, size = info.sample_rate, info.window_samples
    starts = usable_starts(samples, rate, size, size)[:MOST_WINDOWS]
    heard = (check.hear(samples[start : start + size], rate).description for start in starts)
    return np.array([one for one in heard if one is not None]).reshape(-1, check.described)


def fit_familiar(
    described: list[np.ndarray], group: np.ndarray, label: np.ndarray
) -> Familiar | None:
    """From the (windows, values) of each recording. None if there are too few to set a limit."""
    heard = np.array([len(rows) > 0 for rows in described])
    described, group, label = [r for r in described if len(r)], group[heard], label[heard]
    groups, numbers = np.unique(group, return_inverse=True)
    if len(groups) < FEWEST_GROUPS:
        return None
    windows, folds = np.concatenate(described), numbers % FOLDS
    fold_of_window = np.repeat(folds, list(map(len, described)))
    means = np.array([[rows[:count].mean(axis=0) for count in COUNTS] for rows in described])
    distances = np.zeros(means.shape[:2])
    for fold in np.unique(folds):
        others = _fit(windows[fold_of_window != fold])
        distances[folds == fold] = others.distance(means[folds == fold])
    limits = tuple(_limit(column, label, len(groups)) for column in distances.T)
    return replace(_fit(windows), limits=limits)


def _fit(windows: np.ndarray) -> Familiar:
    mean, deviation = windows.mean(axis=0), np.maximum(windows.std(axis=0), LEAST_DEVIATION)
    covariance = ledoit_wolf((windows - mean) / deviation)[0] + np.diag(
        (LEAST_DEVIATION / deviation) ** 2 / 4
    )
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / deviation
    triangle = whitening[np.tril_indices_from(whitening)]
    return Familiar(
        tuple(mean.astype(float).round(4).tolist()), tuple(triangle.round(4).tolist()), ()
    )


def _limit(distances: np.ndarray, label: np.ndarray, groups: int) -> float:
    """The highest of three: for all, for each class, so that a disease is no fault, and from a
    log-normal law, since a few recordings do not show their tail."""
    classes = [distances[label == one] for one in np.unique(label)]
    logs = np.log(distances + 1e-9)
    reach = student.ppf(1 - FLAGGED, groups - 1) * np.sqrt(1 + 1 / groups) * logs.std(ddof=1)
    limits = [
        np.quantile(distances, 1 - FLAGGED),
        *(np.quantile(c, 1 - FLAGGED_OF_A_CLASS) for c in classes if len(c) >= FEWEST_OF_A_CLASS),
        np.exp(logs.mean() + reach),
    ]
    return round(float(max(limits)), 2)
