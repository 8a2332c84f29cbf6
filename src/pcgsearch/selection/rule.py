"""The rule that chooses: ratings, the ensemble, the front, the winner and the order of the rest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.selection.contest import Contest, Entry, mean_of, total_costs
from pcgsearch.selection.pareto import pareto

# Of score; and the groups over which it falls to 1/e. On five people a class, the best of 200
# trials often leads the default by 0.1, and is mostly worse on new patients.
HEAD_START, FADING_GROUPS = 0.3, 30
DECIMALS = 3  # of a rating: a smaller gain is worth no cost
SHORTLIST, MOST_MEMBERS = 10, 4  # from a longer list, an ensemble fits the noise
NEAR_CLONE = 0.95  # the correlation of two entries' answers, within the classes
HEADROOM = 0.85  # of a limit, for an ensemble: refitted on more data, an SVM or a forest grows
RESAMPLES = 500


class Model(NamedTuple):
    """One entry, or the mean of several."""

    members: tuple[Entry, ...]
    rating: float

    @property
    def latency(self) -> float:
        return total_costs(self.members).latency

    @property
    def number(self) -> int:
        """The number of a model that is one entry."""
        (entry,) = self.members
        return entry.number

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(member.number for member in self.members)


class Choice(NamedTuple):
    ranking: list[Model]  # every entry within the limits, best first
    ensemble: Model | None
    front: list[Model]  # fastest first
    winner: Model | None


def rate(members: Sequence[Entry], contest: Contest) -> Model:
    """A model's rating is its smoothed score, with its members' allowance, and the favourite's
    share of the head start."""
    parts = {number for member in members for number in member.members or (member.number,)}
    head_start = HEAD_START * math.exp(-contest.groups / FADING_GROUPS)
    rating = contest.score(members) + head_start * (contest.favourite in parts) / len(parts)
    allowance = sum(member.allowance for member in members) / len(members)
    return Model(tuple(members), round(rating + allowance, DECIMALS))


def rank(entries: Sequence[Entry], contest: Contest) -> list[Model]:
    """Every entry, best first, whatever the limits."""
    return sorted((rate([entry], contest) for entry in entries), key=_best_first)


def choose(entries: Sequence[Entry], contest: Contest) -> Choice:
    """The best entries that differ are averaged into one more model. The front is what no faster
    model within the limits matches in rating. The winner is its top or, with `fastest`, the first
    that is within a standard error of the top.
    """
    ranking = rank([entry for entry in entries if contest.allows([entry])], contest)
    ensemble = _ensemble([model.members[0] for model in ranking], contest)
    front = pareto(filter(None, [*ranking, ensemble]), lambda model: (model.latency, model.rating))
    eligible = (
        m for m in front if m is front[-1] or (contest.fastest and _ties(m, front[-1], contest))
    )
    return Choice(ranking, ensemble, front, next(eligible, None))


def finalists(entries: Sequence[Entry], contest: Contest) -> list[Model]:
    """The entries that are worth refitting. Averages are timed on an idle machine and the rest on
    a busy one, so each kind has its own front until all are timed together."""
    singles = [entry for entry in entries if not entry.members]
    averages = [entry for entry in entries if entry.members]
    return [*choose(singles, contest).front, *choose(averages, contest).front]


def order_of_preference(entries: Sequence[Entry], contest: Contest, winner: int) -> list[Model]:
    """The order in which to try entries against other limits. A recorded winner leads even where
    the ratings would now say otherwise, unless it won for its speed."""
    ranking = rank(entries, contest)
    if contest.fastest:
        return ranking
    return sorted(ranking, key=lambda model: model.number != winner)


def best_on_each(
    parts: Sequence[np.ndarray], entries: Sequence[Entry], contest: Contest
) -> list[int]:
    """For each set of recordings, the number of the entry that scores best on it out of fold.
    Entries over the limits count only if all are."""
    entries = [entry for entry in entries if contest.allows([entry])] or entries
    scorer, scores = contest.scorer, []
    for entry in entries:
        rows = scorer.cross_classify(entry.predictions()[0], contest.folds)
        scores.append(
            [scorer.metric.score(rows.where(np.isin(rows.recordings, part))) for part in parts]
        )
    return [entries[best].number for best in np.argmax(scores, axis=0)]


def chosen_without_each(entries: Sequence[Entry], contest: Contest) -> list[Choice]:
    """The best of many scores is optimistic. Scoring each fold by what is chosen without it is
    nested cross-validation, with no new fits."""
    return [choose(entries, replace(contest, without=fold)) for fold in range(len(contest.folds))]


def ensembles_without_each(entries: Sequence[Entry], contest: Contest) -> list[Model]:
    """For each fold, the ensemble that is built without it, or else the best single entry."""
    return [one.ensemble or one.front[-1] for one in chosen_without_each(entries, contest)]


def winners_without_each(entries: Sequence[Entry], contest: Contest) -> list[Model]:
    """For each fold, the winner without it. Empty if nothing can win."""
    entries = [entry for entry in entries if entry.scores_without_fold]
    return [one.winner for one in chosen_without_each(entries, contest) if one.winner]


def nested_rows(models: Sequence[Model], contest: Contest) -> LabelledPredictions:
    """Each fold as its own model classifies it, under thresholds from the other folds."""
    return contest.scorer.nested_classify([mean_of(one.members) for one in models], contest.folds)


def nested_predictions(models: Sequence[Model], folds: Sequence[np.ndarray]) -> np.ndarray:
    """Joins predictions so that each fold's rows are those of its own model."""
    nested = np.full_like(mean_of(models[0].members), np.nan)
    for model, fold in zip(models, folds, strict=True):
        nested[:, fold] = mean_of(model.members)[:, fold]
    return nested


def _best_first(model: Model) -> tuple[float, float]:
    return -model.rating, model.latency


def _ensemble(ranked: list[Entry], contest: Contest) -> Model | None:
    """Grown from the best entry, and again from the default, by going down the ranking."""
    ranked = [entry for entry in ranked if entry.window is not None]
    defaults = [entry for entry in ranked if entry.number in contest.defaults]
    found = []
    for start in (ranked[:1], [entry for entry in defaults if entry.window == defaults[0].window]):
        if not start or not contest.allows(start, HEADROOM):
            continue
        best = rate(start, contest)
        alike = (e for e in ranked if e.window == start[0].window and e.number not in best.numbers)
        for entry in [e for e in alike if contest.allows([*start, e], HEADROOM)][:SHORTLIST]:
            members = best.members
            if (
                len(members) < MOST_MEMBERS
                and contest.allows([*members, entry], HEADROOM)
                and not any(_near_clones(member, entry, contest) for member in members)
            ):
                larger = rate([*members, entry], contest)
                if larger.rating > best.rating or len(members) == 1:
                    best = larger
        if len(best.members) > 1:
            found.append(best)
    return min(found, key=_best_first, default=None)


def _near_clones(one: Entry, other: Entry, contest: Contest) -> bool:
    both = np.stack([entry.predictions()[0, contest.recordings] for entry in (one, other)])
    answered = np.isfinite(both).all(axis=(0, 2))
    both, labels = both[:, answered], contest.scorer.labels.label[contest.recordings][answered]
    for label in np.unique(labels):  # any two good models agree on what the class explains
        both[:, labels == label] -= both[:, labels == label].mean(axis=1, keepdims=True)
    first, second = both.reshape(2, -1)
    return bool(first @ second >= NEAR_CLONE * np.sqrt((first @ first) * (second @ second)))


def _ties(model: Model, top: Model, contest: Contest) -> bool:
    """Whether they are within the standard error of their difference, paired by group."""
    rows = (contest.smoothed(mean_of(one.members)) for one in (model, top))
    first, second = (resampled_scores(contest.scorer.metric, one, RESAMPLES) for one in rows)
    return bool(top.rating - model.rating <= (first - second).std())
