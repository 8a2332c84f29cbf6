"""A locked test part and cross-validation folds: grouped, stratified and varied by the seed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from pcgsearch.data.dataset import FEWEST_GROUPS, Dataset
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_ATTEMPTS = 200
_OVERHANG = 0.25  # the share of a block that may stick out of the part it is drawn into


@dataclass(frozen=True)
class Splits:
    """Indices of recordings, each in one part. A fold lists those that are scored in it."""

    test: tuple[int, ...]
    folds: tuple[tuple[int, ...], ...]
    training_only: tuple[int, ...] = ()  # on the training side of every fold, and never scored

    @property
    def development(self) -> np.ndarray:
        return np.sort(np.concatenate([*self.folds, self.training_only]).astype(int))


def make_splits(
    dataset: Dataset,
    *,
    seed: int,
    test_fraction: float = 0.2,
    n_folds: int = 5,
    by: Literal["group", "source", "random"] = "group",
    settled: Mapping[str, bool] = MappingProxyType({}),
) -> Splits:
    """Every class is in the test part, if there is one, and on the training side of each fold.

    `by="source"` makes one fold per source. `by="random"` ignores groups, and so leaks. If
    the data set holds recordings out, they are the test part, whatever `test_fraction` is.
    `settled` says of some groups whether they are in the test part, even if it then lacks a class.
    """
    _check_options(dataset, seed, test_fraction, n_folds, by)
    blocks = _blocks(dataset, by)
    counts = _count_strata(dataset, blocks)
    has_class = counts[:, : len(dataset.scored_answers)] > 0
    own_test = _own_test_part(dataset, blocks, has_class)
    if own_test is None:
        _check_enough_groups(dataset, has_class, test_fraction)
    spare = 2 if by == "source" else n_folds
    rng = np.random.default_rng(seed)
    groups = (dataset.recordings[block[0]].group for block in blocks)
    placed = {block: int(not settled[g]) for block, g in enumerate(groups) if g in settled}

    def recordings_of(chosen: np.ndarray) -> tuple[int, ...]:
        return tuple(sorted(index for block in chosen for index in blocks[block]))

    needed = spare + (test_fraction > 0 or own_test is not None)
    for _ in range(_ATTEMPTS if len(blocks) >= needed else 0):
        in_test = own_test
        if in_test is None:
            in_test = _draw_test(counts, has_class, test_fraction, spare, placed, rng)
        if in_test is None:
            continue
        rest = np.flatnonzero(~in_test)
        if by == "source":
            sources = [_main_source(dataset, blocks[block]) for block in rest]
            names, fold_of = np.unique(sources, return_inverse=True)
            n_folds = len(names)
        else:
            fold_of = _deal(counts[rest], np.full(n_folds, 1 / n_folds), {}, rng)
        folds = [rest[fold_of == fold] for fold in range(n_folds)]
        spread = np.sum([has_class[fold].any(axis=0) for fold in folds], axis=0)
        if all(len(fold) for fold in folds) and spread.min() >= 2:
            return Splits(recordings_of(np.flatnonzero(in_test)), tuple(map(recordings_of, folds)))
    wanted = "one fold per source" if by == "source" else f"{n_folds} folds"
    raise InputError(
        f"too few groups: {counted(len(blocks), 'group')} (patients, or sets of near-copies) "
        f"cannot fill {wanted}{' and a test part' if test_fraction else ''} with every class on "
        "each training side. Add patients, lower --folds, or use --test-fraction 0."
    )


def splits_without_scoring(dataset: Dataset, groups: Collection[str], **options: Any) -> Splits:
    """Splits as `make_splits` does, but keeps these groups for training only."""
    scored = [i for i, recording in enumerate(dataset.recordings) if recording.group not in groups]
    rest = sorted(set(range(len(dataset.recordings))) - set(scored))
    settled = options.get("settled", {})
    if any(dataset.recordings[i].held_out for i in rest) or any(map(settled.get, groups)):
        raise InputError("some of them must be in the test part")
    part = replace(dataset, recordings=tuple(dataset.recordings[index] for index in scored))
    if part.scored_answers != dataset.scored_answers:
        raise InputError("a class has no other groups")
    splits = make_splits(part, **options)
    test, *folds = (tuple(scored[i] for i in indices) for indices in (splits.test, *splits.folds))
    return Splits(test, tuple(folds), tuple(rest))


def _check_options(
    dataset: Dataset, seed: int, test_fraction: float, n_folds: int, by: str
) -> None:
    if by not in ("group", "source", "random"):
        raise InputError(f"cannot split by {by!r}; choose group, source or random")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}")
    if not 0 <= test_fraction < 1:
        raise InputError(f"--test-fraction must be at least 0 and below 1, not {test_fraction}")
    if n_folds < 2:
        raise InputError(f"--folds must be at least 2, not {n_folds}")
    if dataset.findings and not dataset.scored_answers:
        raise InputError(
            f"every finding ({name_some(dataset.findings)}) is too rare to score: one needs "
            f"{FEWEST_GROUPS} groups that have it and as many that do not. An empty yes-or-no cell "
            "means not examined, so write 0 for no"
        )
    if len(dataset.scored_answers) < 2:
        raise InputError(
            f"{dataset.location} has only one class ({name_some(dataset.classes)}); a classifier "
            "needs recordings of at least two"
        )
    if by != "source":
        return
    if all(recording.source is None for recording in dataset.recordings):
        raise InputError("a split by source needs sources: add a `source` column to the manifest")
    for label in dataset.scored_answers:
        sources = {r.source or "none" for r in dataset.recordings if label in r.answers}
        if len(sources) < 2:
            raise InputError(
                f"class {label!r} comes from one source only ({sources.pop()}), so nothing could "
                "learn it with that source left out. Split by group instead."
            )


def _check_enough_groups(dataset: Dataset, has_class: np.ndarray, test_fraction: float) -> None:
    needed = 3 if test_fraction else 2
    scarce = [
        f"{label!r} has {counted(groups, 'group')}"
        for label, groups in zip(dataset.scored_answers, has_class.sum(axis=0), strict=True)
        if groups < needed
    ]
    if scarce:
        raise InputError(
            f"too few groups: class {name_some(scarce, 5)}. A group is a patient or a set of "
            "near-copies, and is never split. Each class needs 2 whatever --folds is, and a third "
            "unless --test-fraction is 0. Add patients, or merge or remove the class."
        )


def _own_test_part(
    dataset: Dataset, blocks: list[list[int]], has_class: np.ndarray
) -> np.ndarray | None:
    """Which blocks the user holds out, or None."""
    in_test = np.array([any(dataset.recordings[i].held_out for i in block) for block in blocks])
    if not in_test.any():
        return None
    in_it = 0 if dataset.findings else 1  # the other findings can still be tested
    for side, where, needed in ((in_test, "in", in_it), (~in_test, "outside", 2)):
        for label, groups in zip(dataset.scored_answers, has_class[side].sum(axis=0), strict=True):
            if groups < needed:
                raise InputError(
                    f"class {label!r} has {counted(groups, 'group')} {where} your test split, and "
                    f"needs {needed}. Move patients across, or let the search make its own split."
                )
    return in_test


def _unit_of(dataset: Dataset, index: int) -> str | int:
    patient = dataset.recordings[index].patient
    return patient if dataset.unit == "patient" and patient is not None else index


def _blocks(dataset: Dataset, by: str) -> list[list[int]]:
    """The sets of recordings that stay together."""
    blocks = defaultdict(list)
    for index, recording in enumerate(dataset.recordings):
        blocks[_unit_of(dataset, index) if by == "random" else recording.group].append(index)
    return list(blocks.values())


def _main_source(dataset: Dataset, block: list[int]) -> str:
    return Counter(dataset.recordings[index].source or "" for index in block).most_common(1)[0][0]


def _count_strata(dataset: Dataset, blocks: list[list[int]]) -> np.ndarray:
    """Scored units per block: a column for each class, then for each class in each source."""
    columns: dict[object, int] = {label: n for n, label in enumerate(dataset.scored_answers)}
    sizes = Counter((label, r.source) for r in dataset.recordings for label in r.answers)
    if len(sizes) > len(columns):
        # Beyond the largest few, sources are too small to share out.
        for stratum, _ in sizes.most_common(64):
            columns[stratum] = len(columns)
    counts = np.zeros((len(blocks), len(columns)))
    for row, block in enumerate(blocks):
        recordings = ((index, dataset.recordings[index]) for index in block)
        for unit in {(_unit_of(dataset, i), r.label): r for i, r in recordings}.values():
            for key in (*unit.answers, *((label, unit.source) for label in unit.answers)):
                if key in columns:
                    counts[row, columns[key]] += 1
    return counts


def _draw_test(
    counts: np.ndarray,
    has_class: np.ndarray,
    fraction: float,
    spare: int,
    placed: dict[int, int],
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Which blocks form the test part, leaving `spare` or more; None if this draw failed.

    `placed` has 0 for blocks that must be in it, and 1 for those that must not.
    """
    if fraction == 0:
        return np.zeros(len(counts), dtype=bool)
    classes = counts[:, : has_class.shape[1]]
    overshoot = np.max(classes / (fraction * classes.sum(axis=0)), axis=1).clip(min=1)
    # One block of each class goes in first, so that rounding cannot leave a rare class out.
    first = [block for block, part in placed.items() if part == 0]
    is_free = ~np.isin(np.arange(len(counts)), list(placed))
    for label in np.argsort(has_class.sum(axis=0), kind="stable"):
        odds = (has_class[:, label] & is_free) / overshoot**4
        if odds.any() and not has_class[first, label].any():
            first.append(int(rng.choice(len(counts), p=odds / odds.sum())))
    shares = np.array([fraction, 1 - fraction])
    in_test = _deal(counts, shares, placed | dict.fromkeys(first, 0), rng) == 0
    # In a small set the folds come before the exact size of the test part.
    for block in rng.permutation(np.setdiff1d(np.flatnonzero(in_test), first)):
        short = has_class[~in_test].sum(axis=0) < 2
        if not short.any() and np.sum(~in_test) >= spare:
            break
        if has_class[block, short].any() or np.sum(~in_test) < spare:
            in_test[block] = False
    return in_test if np.sum(~in_test) >= spare else None


def _deal(
    counts: np.ndarray, shares: np.ndarray, placed: dict[int, int], rng: np.random.Generator
) -> np.ndarray:
    """The part of each block, such that each part gets its share of every column.

    Large blocks go first, each to a random part with room for it, and small ones even out the
    rest. Always taking the emptiest part would put the largest blocks in the same places whatever
    the seed.
    """
    totals = np.maximum(counts.sum(axis=0), 1)
    room = np.outer(shares, totals)
    part_of = np.empty(len(counts), dtype=int)
    shuffled = rng.permutation(len(counts))
    by_size = shuffled[np.argsort(-counts.sum(axis=1)[shuffled], kind="stable")]
    for block in [*placed, *(block for block in by_size if block not in placed)]:
        count = counts[block]
        used = count > 0
        free = (room[:, used] / count[used]).min(axis=1)
        odds = np.cumsum(free * (free >= 1 - _OVERHANG))
        if block in placed:
            part = placed[block]
        elif odds[-1] > 0:
            part = int(np.searchsorted(odds, rng.random() * odds[-1], side="right"))
        else:
            # The least squared error; among equals, the part with the most room overall.
            gain = room @ (count / totals) + 1e-6 * room.sum(axis=1) / totals.sum()
            part = int(np.argmax(gain + 1e-12 * rng.random(len(shares))))
        part_of[block] = part
        room[part] -= count
        if room[part].min() < -1:
            # What one part took too much, the others share as a shortfall.
            spare = room.clip(min=0)
            room = spare * room.sum(axis=0).clip(min=0) / spare.sum(axis=0).clip(min=1e-9)
    return part_of
