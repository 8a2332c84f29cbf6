"""The limits of the test for unfamiliar sound, by simulation on fresh recordings."""

import numpy as np
import pytest

from pcgsearch.evaluation.familiar import fit_familiar

WIDTH = 20


def recordings(rng, mixing, labels, windows):
    """A patient differs from others more than a window does. The rare class varies more."""
    patients = rng.normal(size=(len(labels), 1, WIDTH)) * (1 + 0.4 * labels)[:, None, None]
    rows = patients + 0.7 * rng.normal(size=(len(labels), windows, WIDTH)) + labels[:, None, None]
    return list(rows @ mixing)


@pytest.mark.parametrize(("count", "repeats"), [(10, 30), (200, 6)])
def test_few_clean_recordings_of_any_class_or_length_are_flagged_and_a_shift_is(count, repeats):
    rng, flagged = np.random.default_rng(0), []
    for _ in range(repeats):
        mixing = rng.normal(size=(WIDTH, WIDTH)) * 0.7 ** np.arange(WIDTH)[:, None]
        labels = (np.arange(count) % (2 if count < 20 else 5) == 0).astype(int)
        test = fit_familiar(recordings(rng, mixing, labels, 5), np.arange(count), labels)
        kinds = [
            recordings(rng, mixing, np.full(40, label), windows)
            for label in (0, 1)
            for windows in (1, 5)
        ]
        kinds.append([rows + 4 * np.eye(WIDTH)[0] * 3 for rows in kinds[1]])
        flagged.append([np.mean([test.is_unlike(rows) for rows in kind]) for kind in kinds])
    *clean, shifted = np.mean(flagged, axis=0)
    assert max(clean) <= 0.05 and shifted > 0.9


def test_too_few_patients_give_no_test():
    rows = recordings(np.random.default_rng(0), np.eye(WIDTH), np.zeros(9, int), 3)
    assert fit_familiar(rows, np.arange(9) % 3, np.zeros(9, int)) is None
