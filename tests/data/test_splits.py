from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.splits import make_splits
from pcgsearch.runtime.errors import InputError


def dataset_of(groups, sources=1):
    """Each group is a string with one letter, its label, per recording."""
    recordings = tuple(
        Recording(f"{g}/{n}", Path(), label, str(g), str(g), f"s{g % sources}", 2000, 5.0, "")
        for g, labels in enumerate(groups)
        for n, label in enumerate(labels)
    )
    return Dataset(Path("set"), "test", recordings)


def values(dataset, part, field):
    return Counter(getattr(dataset.recordings[index], field) for index in part)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    extra=st.lists(st.text("abc", min_size=1, max_size=30), max_size=20),
    sizes=st.lists(st.integers(1, 50), min_size=9, max_size=9),
    seed=st.integers(0, 2**32),
    fraction=st.sampled_from([0, 0.05, 0.2, 0.5]),
    n_folds=st.integers(2, 5),
)
def test_three_groups_per_class_always_split_without_a_leak(extra, sizes, seed, fraction, n_folds):
    dataset = dataset_of([*map(str.__mul__, "abc" * 3, sizes), *extra])
    splits = make_splits(dataset, seed=seed, test_fraction=fraction, n_folds=n_folds)
    parts = [splits.test, *splits.folds]
    assert sorted(sum(parts, ())) == list(range(len(dataset.recordings)))
    assert sum(len(values(dataset, part, "group")) for part in parts) == 9 + len(extra)
    assert len(splits.folds) == n_folds and all(splits.folds)
    assert len(values(dataset, splits.test, "label")) == (3 if fraction else 0)
    for fold in splits.folds:
        assert len(values(dataset, set(sum(splits.folds, ())) - set(fold), "label")) == 3


def test_huge_groups_are_balanced_and_move_with_the_seed():
    dataset = dataset_of(
        ["n" * n for n in (38, 30, 25, 22, 20, 18, 16, 14, 10, 5, 2)] + ["m"] * 200
    )
    tested = set()
    for seed in range(30):
        splits = make_splits(dataset, seed=seed)
        counts = values(dataset, splits.test, "label")
        assert counts["m"] == 40 and 30 <= counts["n"] <= 50
        assert all(18 <= values(dataset, fold, "label")["n"] <= 46 for fold in splits.folds)
        tested |= {int(group) for group in values(dataset, splits.test, "group")}
    assert tested >= set(range(11))
    assert make_splits(dataset, seed=29) == splits


def test_sources_are_stratified_or_left_out():
    dataset = dataset_of(["a"] * 75 + ["b"] * 30, sources=3)
    splits = make_splits(dataset, seed=0)
    assert set(values(dataset, splits.test, "source").values()) == {7}
    by_source = make_splits(dataset, seed=0, by="source")
    assert by_source.test == splits.test
    assert [list(values(dataset, f, "source")) for f in by_source.folds] == [["s0"], ["s1"], ["s2"]]


def test_a_group_in_two_sources_stays_whole():
    dataset = dataset_of(["aaa", "bbb"] * 6, sources=3)
    moved = (replace(dataset.recordings[0], source="s1"), *dataset.recordings[1:])
    splits = make_splits(replace(dataset, recordings=moved), seed=0, test_fraction=0, by="source")
    assert splits.folds[0][:3] == (0, 1, 2)


def test_a_random_split_breaks_groups_but_not_scored_patients():
    dataset = dataset_of(["aaaa", "bbbb"] * 10)
    leaky = make_splits(dataset, seed=0, by="random")
    assert min(values(dataset, leaky.test, "group").values()) < 4
    whole = make_splits(replace(dataset, unit="patient"), seed=0, by="random")
    assert list(values(dataset, whole.test, "patient").values()) == [4] * 4


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ("aaaaaa", {}, "only one class"),
        ("aaaaaabb", {}, "'b' has 2 groups.*--test-fraction"),
        ("aaabbb", {}, "6 groups.*--folds"),
        ("ab" * 9, {"n_folds": 1}, "--folds"),
        ("ab" * 9, {"test_fraction": 1}, "--test-fraction"),
        ("ab" * 9, {"by": "source"}, "one source only"),
    ],
)
def test_an_impossible_split_is_explained(groups, options, message):
    with pytest.raises(InputError, match=message):
        make_splits(dataset_of(groups), seed=0, **options)


def test_the_folds_share_what_an_oversized_group_leaves():
    dataset = dataset_of(["n" * 80, *["nn"] * 40, *["m"] * 50])
    for seed in range(5):
        folds = make_splits(dataset, seed=seed, test_fraction=0).folds
        assert sorted(values(dataset, fold, "label")["n"] for fold in folds) == [20] * 4 + [80]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    old=st.lists(st.text("ab", min_size=1, max_size=4), max_size=20),
    new=st.lists(st.text("abc", min_size=1, max_size=4), max_size=20),
    seeds=st.tuples(st.integers(0, 99), st.integers(0, 99)),
    fraction=st.sampled_from([0.1, 0.2, 0.5]),
)
def test_settled_groups_keep_their_side(old, new, seeds, fraction):
    before = dataset_of([*"ab" * 5, *old])
    tested = values(before, make_splits(before, seed=seeds[0]).test, "group")
    settled = {recording.group: recording.group in tested for recording in before.recordings}
    after = dataset_of([*"ab" * 5, *old, *"ccc", *new])
    splits = make_splits(after, seed=seeds[1], test_fraction=fraction, settled=settled)
    assert values(after, splits.test, "group").keys() & settled.keys() == tested.keys()
    assert values(after, splits.test, "label").keys() == set("abc")


def test_new_groups_are_shared_out():
    settled = {str(group): group < 20 for group in range(100)}
    dataset = dataset_of("ab" * 100)
    test = make_splits(dataset, seed=0, settled=settled).test
    assert values(dataset, test, "label") == {"a": 20, "b": 20}
