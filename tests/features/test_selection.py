import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import mutual_info_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from pcgsearch.features.selection import REDUNDANCY_FLOOR, BackwardEliminator, MRMRSelector


def problem(rows=3000, share=0.5, columns=8):
    """Column 0 tells much, column 1 a little, and the rest nothing."""
    rng = np.random.default_rng(0)
    y = (np.arange(rows) < share * rows).astype(int)
    X = rng.normal(size=(rows, columns))
    X[:, :2] += np.outer(y, [2, 0.8])
    return X, y


@parametrize_with_checks([MRMRSelector(), BackwardEliminator(n_features=1)])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_score_is_the_mutual_information_quotient():
    X, y = problem()
    X[:, 1] = X[:, 0] + X[:, 2]
    first, second = (np.argsort(np.argsort(column)) * 8 // len(y) for column in X.T[:2])
    quotient = mutual_info_score(y, second) / mutual_info_score(first, second)
    scores = MRMRSelector().fit(X[:, :2], y).scores_
    assert scores[0] == pytest.approx(mutual_info_score(y, first), abs=0.002)
    assert scores[1] == pytest.approx(quotient * REDUNDANCY_FLOOR, rel=0.1)


@pytest.mark.parametrize("share", [0.5, 0.1])
@pytest.mark.parametrize("selector", [MRMRSelector(0.01), BackwardEliminator(2)])
def test_noise_copies_and_constants_go(selector, share):
    X, y = problem(share=share)
    X[:, 6], X[:, 7] = 3 * X[:, 0], 1
    assert selector.fit(X, y).get_support(indices=True).tolist() in ([0, 1], [1, 6])


def test_a_rare_class_counts_as_much_as_a_common_one():
    even, rare = (MRMRSelector().fit(*problem(share=s)).scores_[0] for s in (0.5, 0.05))
    assert rare == pytest.approx(even, rel=0.15)


def test_a_feature_that_is_mostly_its_least_value_is_seen():
    X, y = problem(share=0.05)
    X[:, 5] = y
    assert MRMRSelector(max_features=1).fit(X, y).get_support(indices=True).tolist() == [5]


def test_a_threshold_that_rejects_everything_keeps_the_best():
    assert MRMRSelector(threshold=9).fit(*problem()).get_support(indices=True).tolist() == [0]


def test_elimination_matches_refitting_on_grouped_folds():
    X, y = problem(rows=120)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    groups = np.arange(120) // 10

    def error(columns):
        total = 0
        for fold in range(3):
            held = groups % 3 == fold
            ridge = Ridge(0.01 * 120, fit_intercept=False).fit(X[~held][:, columns], y[~held] - 0.5)
            total += np.sum((ridge.predict(X[held][:, columns]) - y[held] + 0.5) ** 2)
        return total

    kept, expected = list(range(8)), np.ones(8)
    while len(kept) > 1:
        dropped = min(kept, key=lambda column: error([c for c in kept if c != column]))
        expected[dropped] = len(kept)
        kept.remove(dropped)
    ranking = BackwardEliminator(1).fit(X, y, [f"p{group:02}" for group in groups]).ranking_
    np.testing.assert_array_equal(ranking, expected)


@pytest.mark.parametrize(("columns", "groups"), [(200, None), (8, np.zeros(600)), (2, None)])
def test_elimination_of_many_features_one_group_or_nothing(columns, groups):
    support = BackwardEliminator(3).fit(*problem(600, columns=columns), groups).get_support()
    assert support[:2].all() and support.sum() == min(columns, 3)


@pytest.mark.parametrize(
    "selector", [MRMRSelector(-1), MRMRSelector(max_features=0), BackwardEliminator(0)]
)
def test_bad_parameters_are_refused(selector):
    with pytest.raises(ValueError, match="must be"):
        selector.fit(*problem())
