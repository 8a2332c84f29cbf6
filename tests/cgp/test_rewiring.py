"""Evolution under a budget of weights, and with the costs of inputs."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from pcgsearch.cgp import CGPANNClassifier, newton
from pcgsearch.cgp.genotype import Genotype, Grid
from pcgsearch.cgp.input_costs import InputCosts
from pcgsearch.cgp.newton import LogLoss
from pcgsearch.cgp.rewiring import Rewiring
from pcgsearch.cgp.sparse import SparseGraph, allowed_links, random_graph

examples = settings(max_examples=30, deadline=None, derandomize=True, database=None)


@st.composite
def cases(draw):
    sizes = (st.integers(1, 8), st.integers(1, 7), st.sampled_from([1, 3, 5]))
    grid = Grid(*map(draw, sizes), 1, 1, draw(st.integers(1, 7)), draw(st.integers(1, 7)))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    inputs = random.normal(size=(80, grid.n_inputs)).astype(np.float32)
    labels = np.digitize(inputs[:, 0], np.linspace(-1, 1, max(2, grid.n_outputs) + 1)[1:-1])
    loss = LogLoss(grid, inputs, labels, random.integers(1, 4, 80).astype(float), 0.002)
    return loss, inputs, draw(st.integers(1, 50)), random


def probabilities(genotype, inputs):
    outputs = genotype.evaluate(inputs.T.astype(float))
    return softmax(np.pad(outputs, ((int(len(outputs) == 1), 0), (0, 0))), axis=0)


@examples
@given(cases())
def test_a_random_graph_spends_its_whole_budget_on_active_nodes(case):
    loss, _, size, random = case
    graph = random_graph(loss.grid, size, random)
    reachable = allowed_links(loss.grid)[graph.active][:, np.r_[: loss.grid.n_inputs, -1]].sum()
    assert min(size, reachable) <= graph.size <= size
    assert graph.genotype().n_weights == graph.trimmed().size == graph.size


@examples
@given(cases())
def test_trimming_and_the_genotype_keep_the_function(case):
    loss, inputs, _, random = case
    allowed = allowed_links(loss.grid)
    live = allowed & (random.random(allowed.shape) < 0.3)
    graph = SparseGraph(loss.grid, live, (random.normal(size=live.shape) * live).astype(np.float32))
    genotype = graph.trimmed().genotype()
    assert Genotype.from_json(genotype.to_json()) == genotype
    assert genotype.n_weights <= graph.size
    assert genotype.used_inputs == (np.flatnonzero(graph.trimmed().read).tolist() or [0])
    expected = loss.evaluate(graph).probabilities
    assert probabilities(genotype, inputs) == pytest.approx(expected, abs=1e-5)


@examples
@given(cases())
def test_the_gradient_of_every_link_matches_differences(case):
    loss, _, size, random = case
    graph, allowed = random_graph(loss.grid, size, random), allowed_links(loss.grid)
    gradient = loss.expand(loss.evaluate(graph), random).gradient * allowed
    slope = np.linalg.norm(gradient)
    up, down = (
        loss.evaluate(SparseGraph(loss.grid, allowed, graph.weights + step * gradient / slope)).loss
        for step in (0.005, -0.005)
    )
    assert (up - down) / 0.01 == pytest.approx(slope, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("n_outputs", [1, 3])
def test_the_curvature_of_a_linear_graph_is_the_gradients_slope(n_outputs, monkeypatch):
    monkeypatch.setattr(newton, "FEWEST_ROWS", 100_000)
    random, grid = np.random.default_rng(0), Grid(4, 1, n_outputs, 1, 1, 1, 1)
    labels = random.integers(max(2, n_outputs), size=50)
    loss = LogLoss(grid, random.normal(size=(50, 4)), labels, random.random(50), 0.01)
    graph = random_graph(grid, 5, random)
    nudge = random.normal(size=graph.size) * 0.01
    near, up, down = (
        loss.expand(loss.evaluate(graph.with_weights(graph.weights[graph.live] + step)), random)
        for step in (0, nudge, -nudge)
    )
    change = (up.gradient - down.gradient)[graph.live] / 2
    assert loss.curvature(near, graph.live) @ nudge == pytest.approx(change, rel=0.02, abs=2e-5)


@examples
@given(cases(), st.sampled_from([0, 1, 2, 8]), st.sampled_from([0, 0.3, 100]))
def test_the_budget_holds_and_the_curve_tells_the_truth(case, generations, penalty):
    loss, inputs, budget, random = case
    costs = InputCosts(None, loss.grid.n_inputs)
    genotype, curve = Rewiring(loss, costs, penalty, budget, random).run(generations, -np.inf)
    genotype.check()
    assert genotype.n_weights <= budget
    assert len(curve) == generations + 1
    assert (np.diff(curve[(generations + 1) // 2 :]) <= 0).all()

    active = genotype.active_units
    links, weights = genotype.links[active, :-1], genotype.weights[active, :-1]
    read = np.isin(np.arange(loss.grid.n_inputs), links[weights != 0])
    losses = -np.log((probabilities(genotype, inputs) * loss.targets).sum(axis=0))
    expected = losses @ loss.shares + 0.002 * np.square(weights).sum() + penalty * read.mean()
    assert curve[-1] == pytest.approx(expected, rel=1e-4)


def test_shared_costs_are_paid_once():
    terms = [(8, [0, 1, 2]), (1, [0]), (2, [1]), (5, [3]), (4, [0, 1], [1, 3]), (0, [])]
    costs = InputCosts(terms, 4)
    for read in map(np.array, itertools.product([False, True], repeat=4)):
        paid = [cost for cost, *lists in terms if all(read[columns].any() for columns in lists)]
        assert costs.share(read) == pytest.approx(sum(paid) / 20)


def needles(seed):
    """Of 40 inputs two matter, and column 39 is a slightly noisy copy of column 3."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(500, 40))
    X[:, 39] = X[:, 3] + 0.1 * random.normal(size=500)
    return X, (np.abs(X[:, 3]) + X[:, 20] > 0.8).astype(int)


def budgeted(**params):
    return CGPANNClassifier(**{"n_nodes": 4, "rows": 4, "max_weights": 12, **params})


def test_rewiring_finds_what_a_random_graph_misses():
    def score(rewirings):
        models = (budgeted(rewirings=rewirings, random_state=seed) for seed in range(3))
        return np.mean([model.fit(*needles(0)).score(*needles(1)) for model in models])

    assert score(0) < 0.8 < 0.9 < score(30)


@pytest.mark.parametrize(("dear", "cheap"), [(3, 39), (39, 3)])
def test_it_reads_the_cheaper_of_two_inputs_that_tell_the_same(dear, cheap):
    costs = [(1.0, [dear, 5, 6]), (0.01, [cheap])]
    model = budgeted(rewirings=30, cost_penalty=0.5, input_costs=costs).fit(*needles(0))
    assert {cheap, 20} <= set(model.genotype_.used_inputs)
    assert not {dear, 5, 6} & set(model.genotype_.used_inputs)


def test_a_cost_that_every_input_shares_removes_no_link():
    model = budgeted(rewirings=30, cost_penalty=5, input_costs=[(1.0, range(40))])
    assert model.fit(*needles(0)).score(*needles(1)) > 0.85


def test_a_target_does_not_stop_it_above_the_budget():
    model = budgeted(rewirings=20, target_fitness=-5).fit(*needles(0))
    assert model.n_generations_ <= 10
    assert model.genotype_.n_weights <= 12


@pytest.mark.parametrize("size", [0.0, 1e30])
def test_constant_and_huge_inputs_give_probabilities_and_a_drawing(size):
    X, y = needles(0)
    model = budgeted(rewirings=4, weight_decay=0).fit(X * size, y)
    assert model.predict_proba(X).sum(axis=1) == pytest.approx(1)
    assert model.to_svg().startswith("<svg")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "paper"}, "cannot keep to max_weights"),
        ({"max_weights": None, "cost_penalty": 0.1}, "set max_weights"),
        ({"input_costs": [1.0] * 40}, r"must be \(cost, columns\)"),
        ({"input_costs": [(1.0, 3)]}, r"must be \(cost, columns\)"),
        ({"input_costs": [(-1.0, [3])]}, "0 or more"),
        ({"input_costs": [(np.nan, [3])]}, "finite"),
        ({"input_costs": [(1.0, [40])]}, "column 40; X has 0 to 39"),
        ({"input_costs": [(1.0, [0], [-1])]}, "column -1"),
        ({"input_costs": [(1.0, [True, False])]}, "column True"),
    ],
)
def test_bad_settings_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        budgeted(**params).fit(*needles(0))
