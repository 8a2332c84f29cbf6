import pytest

from pcgsearch.models.registry import default_families
from pcgsearch.results.records import Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.search import portfolio
from pcgsearch.search.portfolio import Row, Table, greedy_order, read_table
from pcgsearch.search.starters import starters
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space
from pcgsearch.spaces.standard import ON_ENCODER, STANDARD_CNN


def row(cost, small, large):
    costs = dict.fromkeys(("file_bytes", "instructions_per_s", "flash_bytes", "ram_bytes"), cost)
    scores = {"small": small, "large": large}
    return Row(family="cnn", genes={}, uses_encoder=False, scores=scores, seconds=1, **costs)


def first_trials(config=None, **options):
    return starters(
        Space(parse_config(config or {}), options.get("target", "litert")), Options(**options), 100
    )


@pytest.mark.parametrize(("groups", "first"), [(20, 0), (500, 1)])
def test_the_order_covers_each_cost_and_follows_the_size_of_the_data(groups, first):
    rows = [
        row(1, 0.8, 0.7),
        row(1, 0.7, 0.8),
        row(100, 0.85, 0.85),
        row(100, 0.84, 0.84),
        row(9, 0.6, 0.6),
    ]
    order = greedy_order(Table(groups={"small": 20, "large": 500}, rows=rows), range(5), groups)
    assert order[0] == first and sorted(order) == [0, 1, 2]


def test_every_shipped_row_is_a_pipeline_of_the_space():
    space = Space(parse_config({}), "c")
    for shipped in read_table().rows:
        spec, genes = space.replay(shipped.family, shipped.genes)
        assert (genes, spec.uses_encoder) == (shipped.genes, shipped.uses_encoder)


def test_the_default_comes_first_and_every_family_is_tried():
    trials = first_trials()
    assert [trial.default for trial in trials[:3]] == [True, True, False]
    for trial, standard in zip(trials, (ON_ENCODER, STANDARD_CNN), strict=False):
        params = standard.model_family.complete(standard.params)
        faulty = standard.augmentation.model_copy(update={"faults": True})
        assert trial.spec == standard.model_copy(update={"params": params, "augmentation": faulty})
    assert {trial.family for trial in trials} == set(default_families())


def test_families_that_the_user_named_each_come_first():
    named = ["lstm", "cnn", "bayes"]
    assert {trial.family for trial in first_trials({"families": named})[:3]} == set(named)


def test_limits_keep_large_pipelines_out_of_the_portfolio():
    flash = {str(row.genes): row.flash_bytes for row in read_table().rows}
    sizes = [
        [
            flash[str(t.genes)]
            for t in first_trials(
                target="c", cpu="cortex-m4", max_size=limit, heartbeat_check=False
            )[2:6]
        ]
        for limit in (None, 11_000)
    ]
    assert max(sizes[1]) <= 11_000 < max(sizes[0])


def test_the_best_pipeline_within_tight_limits_is_the_default():
    flash = {str(row.genes): row.flash_bytes for row in read_table().rows}
    trials = first_trials(target="c", cpu="cortex-m4", max_size=14_000, heartbeat_check=False)
    assert [trial.default for trial in trials[:2]] == [True, False]
    assert max(flash[str(trial.genes)] for trial in trials) <= 14_000
    named = first_trials(
        {"families": ["cnn", "lstm"]}, target="c", cpu="cortex-m4", max_size=21_000
    )
    assert "lstm" in {trial.family for trial in named}


def test_a_set_that_is_recognised_gives_none_of_its_scores():
    scores = {"ours/all": 0.9, "theirs/all": 0.6}
    rows = [row(1, 0, 0).model_copy(update={"scores": s}) for s in (scores, {"ours/all": 0.9})]
    digests = {"ours": ["aaaaaaaa", "bbbbbbbb", "cccccccc"], "theirs": ["dddddddd", "eeeeeeee"]}
    table = Table(groups=dict.fromkeys(scores, 50), rows=rows, digests=digests)
    left = table.without_sets(table.sets_in(letter * 32 for letter in "acdf"))
    assert list(left.groups) == ["theirs/all"]
    assert [one.scores for one in left.rows] == [{"theirs/all": 0.6}]
    assert table.sets_in(["f" * 32, "a" * 32]) == [] and table.without_sets([]).rows == rows


def test_every_set_of_the_shipped_table_can_be_recognised():
    table = read_table()
    assert {task.split("/")[0] for task in table.groups} == set(table.digests)


def test_the_heartbeat_check_counts_unless_it_is_the_pipelines_own():
    trials = first_trials(target="c", cpu="cortex-m4", max_size=18_500)[:2]
    assert [trial.spec.own_check for trial in trials] == ["encoder_tiny_500"] * 2


def test_another_table_can_be_named(tmp_path, monkeypatch):
    monkeypatch.setenv(portfolio.VARIABLE, str(tmp_path / "table.json"))
    with pytest.raises(InputError, match=r"table\.json is not a portfolio"):
        first_trials()
    wide = row(1, 0.9, 0.9).model_copy(update={"genes": {"cnn.width": 48}})
    (tmp_path / "table.json").write_text(Table(groups={"small": 9}, rows=[wide]).model_dump_json())
    assert first_trials()[2].spec.params["width"] == 48
