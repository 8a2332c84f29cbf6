"""Feature selection, as scikit-learn transformers. Both give every class the same weight."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

# In nats. Less shared information than this counts as none, or the quotient of a feature that is
# pure noise would be 0 / 0.
REDUNDANCY_FLOOR = 0.05
REDUNDANCY_ROWS = 1500  # enough to fill a joint histogram


class _Selector(SelectorMixin, BaseEstimator):
    support_: np.ndarray

    def _validated(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The features, and the labels as 0, 1, ..."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        return features, np.unique(labels, return_inverse=True)[1]

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class MRMRSelector(_Selector):
    """Selects features by minimum redundancy and maximum relevance.

    Features are taken one at a time, each the one with the highest score: its mutual information
    with the class, divided by its mean mutual information with those already taken. The divisor is
    in units of 0.05 nats and at least 1, so a feature that repeats nothing scores its relevance in
    nats. An exact copy of one already taken scores 0.

    Parameters
    ----------
    threshold : float
        Features that score above this are kept. The best one is always kept.
    max_features : int
        The most to keep. The default is no limit.
    n_bins : int
        The number of quantile bins on which information is estimated.

    Attributes
    ----------
    scores_ : ndarray
        The score of each input feature.

    Examples
    --------
    >>> MRMRSelector(max_features=10).fit_transform(X, y)
    """

    def __init__(
        self, threshold: float = 0.005, max_features: int | None = None, n_bins: int = 8
    ) -> None:
        self.threshold = threshold
        self.max_features = max_features
        self.n_bins = n_bins

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """`groups` is ignored: there is no inner validation."""
        if not self.threshold >= 0:
            raise ValueError(f"threshold must be 0 or more, not {self.threshold!r}")
        _require_count("n_bins", self.n_bins, 2)
        if self.max_features is not None:
            _require_count("max_features", self.max_features, 1)
        features, labels = self._validated(X, y)
        codes = _quantile_codes(features, self.n_bins)
        relevance = _relevance(codes, labels, self.n_bins)
        codes = np.ascontiguousarray(codes[:, :: -(-len(labels) // REDUNDANCY_ROWS)])

        self.scores_ = relevance.copy()
        self.support_ = np.zeros(len(codes), dtype=bool)
        shared = np.zeros(len(codes))
        waiting = np.arange(len(codes))
        for taken in range(1, min(self.max_features or len(codes), len(codes)) + 1):
            best = waiting[np.argmax(self.scores_[waiting])]
            if taken > 1 and self.scores_[best] <= self.threshold:
                break
            self.support_[best] = True
            waiting = waiting[waiting != best]
            information, is_copy = _redundancy(codes[waiting], codes[best], self.n_bins)
            shared[waiting] += information
            relevance[waiting[is_copy]] = 0
            divisor = np.maximum(shared[waiting] / taken / REDUNDANCY_FLOOR, 1)
            self.scores_[waiting] = relevance[waiting] / divisor
        return self


class BackwardEliminator(_Selector):
    """Repeatedly drops the least useful feature, until `n_features` remain.

    Usefulness is measured by the held-out squared error of a ridge classifier. Its loss without
    each feature has a closed form, so none needs a refit. Above 128 features, several are dropped
    in each round.

    Parameters
    ----------
    n_features : int
        How many features to keep.
    cv : int
        The number of inner folds.
    alpha : float
        The ridge penalty.

    Attributes
    ----------
    ranking_ : ndarray
        1 for the features kept, 2 for the last one dropped, and so on.

    Examples
    --------
    >>> BackwardEliminator(n_features=10).fit(X, y, groups=patients).transform(X)
    """

    def __init__(self, n_features: int = 26, cv: int = 3, alpha: float = 0.01) -> None:
        self.n_features = n_features
        self.cv = cv
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows that share a value of `groups` stay on one side of every inner split."""
        _require_count("n_features", self.n_features, 1)
        _require_count("cv", self.cv, 2)
        if not self.alpha > 0:
            raise ValueError(f"alpha must be above 0, not {self.alpha!r}")
        features, labels = self._validated(X, y)
        check_consistent_length(labels, groups)
        folds = _inner_folds(labels, groups, self.cv)
        train, held_out = _fold_moments(features, labels, folds)

        count = features.shape[1]
        kept = np.arange(count)
        targets = np.arange(count, train.shape[1])
        self.ranking_ = np.ones(count, dtype=int)
        while (excess := len(kept) - self.n_features) > 0:
            costs = _removal_costs(train, held_out, kept, targets, self.alpha)
            dropped = np.argsort(costs)[: min(max((len(kept) - 128) // 4, 1), excess)]
            self.ranking_[kept[dropped]] = excess + 1 - np.arange(len(dropped))
            kept = np.delete(kept, dropped)
        self.support_ = self.ranking_ == 1
        return self


def _require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _quantile_codes(features: np.ndarray, bins: int) -> np.ndarray:
    """The bin of each value, (features, rows). Equal values share a bin."""
    codes = np.empty(features.T.shape, dtype=np.intp)
    cuts = np.arange(1, bins) * len(features) // bins
    for index, column in enumerate(np.ascontiguousarray(features.T)):
        edges = np.sort(column)[cuts]
        # A value that fills several quantiles gets a bin of its own, whichever end it lies at.
        repeated = np.append(False, edges[1:] == edges[:-1])
        edges[repeated] = np.nextafter(edges[repeated], np.inf)
        codes[index] = np.searchsorted(edges, column, side="right")
    return codes


def _joint_counts(codes: np.ndarray, other: np.ndarray, bins: int, levels: int) -> np.ndarray:
    """(features, levels of `other`, bins)."""
    cells = codes + other * bins
    cells += np.arange(len(codes))[:, None] * (levels * bins)
    counts = np.bincount(cells.ravel(), minlength=len(codes) * levels * bins)
    return counts.reshape(len(codes), levels, bins)


def _relevance(codes: np.ndarray, labels: np.ndarray, bins: int) -> np.ndarray:
    """Mutual information with equally likely classes, less what chance alone would give."""
    sizes = np.bincount(labels)
    given_class = _joint_counts(codes, labels, bins, len(sizes)) / sizes[:, None]
    overall = given_class.mean(axis=1)
    information = entr(overall).sum(axis=1) - entr(given_class).sum(axis=2).mean(axis=1)
    chance = ((overall > 0).sum(axis=1) - 1) / 2 * (1 - 1 / len(sizes)) * np.mean(1 / sizes)
    # Capped, so that features still have an order when a class has only a row or two.
    return np.maximum(information - chance, np.maximum(information, 0) / 100)


def _redundancy(codes: np.ndarray, other: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's mutual information with `other`, and whether `other` determines it."""
    joint = _joint_counts(codes, other, bins, bins) / len(other)
    own, others = joint.sum(axis=1), joint.sum(axis=2)
    unexplained = entr(joint).sum(axis=(1, 2)) - entr(others).sum(axis=1)
    chance = ((own > 0).sum(axis=1) - 1) * ((others > 0).sum(axis=1) - 1) / (2 * len(other))
    return np.maximum(entr(own).sum(axis=1) - unexplained - chance, 0), unexplained < 1e-9


def _inner_folds(labels: np.ndarray, groups: ArrayLike | None, count: int) -> np.ndarray:
    """A fold for each row: whole groups, dealt out in turn, class by class."""
    names = np.arange(len(labels)) if groups is None else np.asarray(groups)
    _, first_row, group = np.unique(names, return_index=True, return_inverse=True)
    turn = np.argsort(np.argsort(labels[first_row], kind="stable"))
    return turn[group] % count


def _fold_moments(
    features: np.ndarray, labels: np.ndarray, folds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted second moments of [features, one-hot labels], outside and inside each fold."""
    sizes = np.bincount(labels)
    weights = 1 / (len(sizes) * sizes[labels])
    spread = features.std(axis=0)
    # Clipped, because one wild row would otherwise decide a squared error.
    scaled = np.clip((features - features.mean(axis=0)) / np.where(spread > 0, spread, 1), -5, 5)
    table = np.hstack([scaled, np.eye(len(sizes))[labels]])
    table = (table - weights @ table) * np.sqrt(weights)[:, None]
    parts = [table[folds == fold] for fold in np.unique(folds)]
    inside = np.stack([part.T @ part for part in parts])
    # A single group cannot be split, which leaves the training error as the only judge.
    return (inside.sum(axis=0) - inside if len(parts) > 1 else inside), inside


def _removal_costs(
    train: np.ndarray, held_out: np.ndarray, kept: np.ndarray, targets: np.ndarray, alpha: float
) -> np.ndarray:
    """How much the held-out error grows if each kept feature is dropped and the ridge refitted."""
    train, held_out = train[:, kept], held_out[:, kept]
    inverse = np.linalg.inv(train[:, :, kept] + alpha * np.eye(len(kept)))
    coefficients = inverse @ train[:, :, targets]
    gram = held_out[:, :, kept]
    # Dropping feature j moves the coefficients by -outer(inverse[:, j], step[j]).
    step = coefficients / np.diagonal(inverse, axis1=1, axis2=2)[..., None]
    slope = inverse @ (gram @ coefficients - held_out[:, :, targets])
    curvature = ((inverse @ gram) * inverse).sum(axis=2, keepdims=True)
    return (step * (curvature * step - 2 * slope)).sum(axis=(0, 2))
