"""Sensitivity and the other rates, with the counts behind them and their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import betaincinv

from pcgsearch.runtime.wording import describe_rate
from pcgsearch.scoring.predictions import LabelledPredictions

TAIL = 0.025  # beyond each end of a 95% interval

Counts = tuple[int | float, int | float]  # so many of so many; near-copies share one count


class Rate(BaseModel):
    """A share of some cases, or the mean of such shares over the classes or findings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    value: float
    counts: Counts | tuple[Counts, ...]  # a mean has those of each share
    interval: tuple[float, float]

    def __str__(self) -> str:
        return describe_rate(self.value, self.counts, self.interval)


class Share(NamedTuple):
    """For each independent group, its cases that count for a rate, and all its cases."""

    hits: np.ndarray
    cases: np.ndarray

    @classmethod
    def of(cls, hit: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> "Share":
        members = np.unique(groups, return_inverse=True)[1]
        return cls(np.bincount(members, hit * weights), np.bincount(members, weights))

    @property
    def value(self) -> float:
        return float(self.hits.sum() / self.cases.sum()) if len(self.cases) else 0.0

    @property
    def counts(self) -> Counts:
        return as_count(self.hits.sum()), as_count(self.cases.sum())

    def interval(self, tail: float = TAIL) -> tuple[float, float]:
        """With one case in each group, this is the Clopper-Pearson interval."""
        misses = Share((self.cases - self.hits).clip(min=0), self.cases)
        return self._lower_end(tail), 1 - misses._lower_end(tail)

    def _lower_end(self, tail: float) -> float:
        """The beta distribution with the mean and variance of the bootstrap in `intervals`, which
        also allows for one more group that is all wrong."""
        if self.hits.sum() < 1e-9:
            return 0.0
        typical = self.cases @ self.cases / self.cases.sum()
        hits, cases = np.append(self.hits, 0), np.append(self.cases, typical)
        mean, groups = hits.sum() / cases.sum(), len(cases)
        variance = ((hits - mean * cases) ** 2).sum() / cases.sum() ** 2 * groups / (groups + 1)
        evidence = mean * (1 - mean) / variance - 1
        return float(betaincinv(mean * evidence, (1 - mean) * evidence, tail))


def as_count(weight: float) -> int | float:
    """A whole number, unless near-copies make it a fraction."""
    count = round(float(weight), 1)
    return int(count) if count.is_integer() else count


def shares_of(rows: LabelledPredictions, normal: int | None) -> dict[str, list[Share]]:
    """What each rate of one question is the mean of. A rate that has no cases is left out."""
    truth, said = rows.labels, rows.predicted

    def share(hit: np.ndarray, among: np.ndarray) -> Share:
        return Share.of(hit[among], rows.groups[among], rows.weights[among])

    binary = rows.n_classes == 2 and normal is not None
    positives = np.flatnonzero(np.arange(2) != normal) if binary else np.unique(truth)
    found = {
        "sensitivity": [share(said == one, truth == one) for one in positives],
        "specificity": [share(said != one, truth != one) for one in positives],
        "precision": [share(truth == one, said == one) for one in positives],
        "accuracy": [share(said == truth, np.ones(len(truth), bool))],
    }
    if normal is not None:
        found["npv"] = [share(truth == normal, said == normal)]
    if normal is not None and not binary:
        found["abnormal_flagged"] = [share(said != normal, truth != normal)]
        found["normal_cleared"] = [share(said == normal, truth == normal)]
    if len(np.unique(truth)) < 2:  # a predictive value would be made up
        found = {name: each for name, each in found.items() if name not in ("precision", "npv")}
    return {name: each for name, each in found.items() if any(len(one.cases) for one in each)}


def rates_of(rows: LabelledPredictions, normal: int | None) -> dict[str, Rate]:
    """Each rate, by its name. Of several questions, it is the mean over those that have it."""
    found: dict[str, list[Share]] = {}
    for own in rows.by_question() if len(rows.labels) else ():
        for name, shares in shares_of(rows.where(own), normal).items():
            found.setdefault(name, []).extend(shares)
    return {name: mean_rate(shares) for name, shares in found.items()}


def mean_rate(shares: Sequence[Share]) -> Rate:
    """The margins of the shares' own intervals add up as independent errors do."""
    values = np.array([share.value for share in shares])
    ends = np.array([share.interval() for share in shares])
    below, above = np.linalg.norm(ends - values[:, None], axis=0) / len(shares)
    return Rate(
        value=values.mean(),
        counts=tuple(share.counts for share in shares) if len(shares) > 1 else shares[0].counts,
        interval=(max(values.mean() - below, 0), min(values.mean() + above, 1)),
    )


def main_rates(n_classes: int, normal: int | None) -> tuple[str, ...]:
    """The names of the rates that say most about a question. None of them is a mean."""
    if normal is None:
        return ("accuracy",)
    if n_classes == 2:
        return ("sensitivity", "specificity")
    return ("abnormal_flagged", "normal_cleared")


def cases_needed(share: Share, width: float) -> int:
    """How many independent cases give a rate like this one a 95% interval of that width. A rate
    that was perfect on few cases is not taken to stay so."""
    rate = (share.value * len(share.cases) + 1) / (len(share.cases) + 2)
    cases = np.arange(1, round(8 / width**2))
    hits, misses = rate * cases, (1 - rate) * cases
    widths = betaincinv(hits + 1, misses, 1 - TAIL) - betaincinv(hits, misses + 1, TAIL)
    return int(cases[np.argmax(widths <= width)])


def plain_rates(rates: Mapping[str, Rate]) -> dict[str, Any]:
    """As JSON gives them: `sensitivity`, `sensitivity_counts`, `sensitivity_interval` and so on."""
    fields: dict[str, Any] = {}
    for name, rate in rates.items():
        fields |= {
            name: rate.value,
            f"{name}_counts": rate.counts,
            f"{name}_interval": rate.interval,
        }
    return fields
