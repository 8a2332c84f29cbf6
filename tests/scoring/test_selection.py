"""Choosing among candidates, on simulated predictions whose true scores are known."""

import numpy as np

from pcgsearch.scoring.selection import forward_selection, nested_predictions, without_each


def test_the_nested_score_of_the_best_of_many_is_unbiased_where_its_own_score_is_not():
    rng, folds = np.random.default_rng(0), np.array_split(np.arange(100), 5)
    own_errors, nested_errors = [], []
    for _ in range(300):
        truth = rng.uniform(0.55, 0.65, 60)
        right = (rng.random((60, 100, 1)) < truth[:, None, None]).astype(float)
        best = right.mean(axis=(1, 2)).argmax()
        chosen = [[right[:, rows].mean(axis=(1, 2)).argmax()] for rows in without_each(folds)]
        own_errors.append(right[best].mean() - truth[best])
        nested_errors.append(
            nested_predictions(folds, chosen, right.__getitem__).mean() - truth[best]
        )
    assert np.mean(own_errors) > 0.08
    assert abs(np.mean(nested_errors)) < 0.02


def test_forward_selection_takes_the_partner_whose_errors_cancel_and_keeps_to_the_limit():
    errors = {"best": 1.0, "twin": 1.1, "opposite": -1.5, "wild": 9.0}

    def loss(names):
        return abs(np.mean([errors[name] for name in names]))

    assert forward_selection(list(errors), loss, lambda _: True)[1] == ["best", "opposite", "twin"]
    pair = forward_selection(list(errors), loss, lambda names: len(names) <= 2)[1]
    assert pair == ["best", "opposite"]
