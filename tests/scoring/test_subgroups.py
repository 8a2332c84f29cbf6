"""Which subgroups are named as worse, by simulation."""

from dataclasses import replace
from functools import partial

import numpy as np

from made_up_scores import scorer_for
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.subgroups import notice_of_worse, subgroups_of


def notice(labels, right, columns, patient=None):
    scorer = scorer_for(labels, patient=patient)
    scorer = replace(scorer, labels=replace(scorer.labels, by_patient=False))
    outputs = np.eye(2)[np.where(right, labels, 1 - labels)]
    parts = {t: {str(v): np.flatnonzero(c == v) for v in np.unique(c)} for t, c in columns.items()}
    classify = partial(scorer.classify, outputs, decision=Decision.even(2))
    return notice_of_worse(subgroups_of(scorer, parts, classify))


def test_a_lesion_that_is_caught_half_of_the_time_is_named():
    lesion = np.repeat(["none", "AS", "MR", "MS"], [21, 40, 37, 10])
    right = ~np.isin(np.arange(108), [0, 30, 70, *range(103, 108)])
    found = notice((lesion != "none") * 1, right, {"lesion": lesion, "sex": np.arange(108) % 2})
    assert found.endswith("noise, where lesion is MS (sensitivity 5 of 10, against 75 of 77).")


def test_equal_subgroups_are_seldom_named_even_if_a_patients_recordings_err_together():
    rng, patient, named = np.random.default_rng(0), np.repeat(np.arange(80), 6), 0
    for _ in range(40):
        columns = {str(n): rng.integers(2 + n, size=80)[patient] for n in range(4)}
        named += bool(notice(patient % 2, (rng.random(80) < 0.8)[patient], columns, patient))
    assert named <= 3
