"""The compiled loop against plain statements of what it should do."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcgsearch.cgp import kernel
from pcgsearch.cgp.evolution import FOUNDERS, Lineage, tiled
from pcgsearch.cgp.genotype import LINEAR, SIGMOID, TANH, Genotype, Grid, pack
from pcgsearch.cgp.refinement import Objective, refine

mutate = numba.njit(kernel.mutate)
examples = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def make_case(grid, paper, seed, n_samples=300, mutation_rate=0.1):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(n_samples, grid.n_inputs)).astype(np.float32)
    labels = np.digitize(inputs[:, 0], np.linspace(-1, 1, max(2, grid.n_outputs) + 1)[1:-1])
    weights = random.integers(1, 4, n_samples).astype(float)
    extras = {} if paper else {"step": 0.3, "decay": 0.01, "node_penalty": 0.002}
    samples = tiled(grid, inputs, labels, weights)
    lineage = Lineage(grid, samples, seed, paper=paper, mutation_rate=mutation_rate, **extras)
    return lineage, inputs, labels, weights


@st.composite
def cases(draw, papers=(True, False)):
    paper = draw(st.sampled_from(papers))
    grid = Grid(
        n_inputs=draw(st.integers(1, 6)),
        n_nodes=draw(st.integers(1, 14)),
        n_outputs=draw(st.sampled_from([1, 3, 5])),
        arity=draw(st.integers(1, 9)),
        output_arity=1 if paper else draw(st.integers(1, 9)),
        rows=draw(st.integers(1, 5)),
        levels_back=draw(st.integers(1, 14)),
    )
    n_samples = draw(st.sampled_from([1, 40, kernel.TILE, kernel.TILE + 1, 700]))
    rate = draw(st.sampled_from([0.001, 0.05, 0.1, 1.0]))
    return make_case(grid, paper, draw(st.integers(0, 1000)), n_samples, rate)


def child_of(lineage, parent):
    child = Genotype(parent.grid, parent.links.copy(), parent.weights.copy())
    touched = np.zeros(parent.grid.n_inputs + parent.grid.n_units, bool)
    genes = (child.links, child.weights, lineage.loci, lineage.order)
    mutate(*genes, lineage.state, lineage.rules, touched)
    return child


def kernel_outputs(lineage, genotype, n_samples):
    lineage.cost(genotype)
    grid, tiles = lineage.grid, len(lineage.samples.shares)
    block = grid.n_inputs + grid.n_units
    values = lineage.samples.values[: tiles * block].reshape(tiles, block, -1)
    return np.hstack(list(values[:, -grid.n_outputs :]))[:, :n_samples]


@examples
@given(cases())
def test_any_mutation_leaves_a_valid_graph(case):
    lineage, grid = case[0], case[0].grid
    genotype = lineage.random_genotype()
    for _ in range(20):
        genotype = child_of(lineage, genotype)
        genotype.check()
        for node in range(grid.n_nodes):
            read = [a - grid.n_inputs for a in genotype.sources(node) if a >= grid.n_inputs]
            assert all(1 <= node // grid.rows - n // grid.rows <= grid.levels_back for n in read)


def test_the_papers_mutation_changes_a_tenth_of_the_genes_and_reaches_every_allele():
    lineage = make_case(Grid(13, 26, 1, 4, 1, 1, 26), paper=True, seed=0)[0]
    assert len(lineage.loci) == 26 * (1 + 4 + 4) + 1
    parent, outputs = lineage.random_genotype(), set()
    for _ in range(4000):
        child = child_of(lineage, parent)
        assert (child.links != parent.links).sum() + (child.weights != parent.weights).sum() == 24
        outputs.update(child.sources(26))
        parent = child
    assert outputs == set(range(13 + 26))
    assert np.abs(parent.weights).max() <= 1
    assert not parent.weights[:26, -1].any()
    assert parent.weights[26].tolist() == [1, 0, 0, 0, -0.5]


@examples
@given(cases())
def test_inactive_genes_never_change_the_output(case):
    lineage, inputs, _, _ = case
    genotype, other = lineage.random_genotype(), lineage.random_genotype()
    active = genotype.active_units
    other.links[active], other.weights[active] = genotype.links[active], genotype.weights[active]
    assert np.array_equal(genotype.evaluate(inputs.T), other.evaluate(inputs.T))
    assert lineage.cost(genotype) == lineage.cost(other)


@examples
@given(cases())
def test_the_kernel_agrees_with_numpy(case):
    lineage, inputs, labels, weights = case
    genotype = lineage.random_genotype()
    outputs = kernel_outputs(lineage, genotype, len(inputs))
    assert outputs == pytest.approx(genotype.evaluate(inputs.T.astype(float)), abs=2e-4)

    lone = len(outputs) == 1
    if lineage.paper:
        losses, penalty = (outputs[0] > 0 if lone else outputs.argmax(axis=0)) != labels, 0
    else:
        classes = np.array([1]) if lone else np.arange(len(outputs))
        margins = np.where(labels == classes[:, None], outputs, -outputs)
        losses = np.where(margins < -1, -4 * margins, np.maximum(0, 1 - margins) ** 2).sum(axis=0)
        squares = np.square(genotype.weights[genotype.active_units, :-1]).sum()
        penalty = 0.01 * squares + 0.002 * len(genotype.active_nodes)
    expected = np.average(losses, weights=weights) + penalty
    assert lineage.cost(genotype) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("function", "exact"), [(TANH, np.tanh), (SIGMOID, lambda x: np.exp(-np.logaddexp(0, -x)))]
)
def test_activations_are_close_everywhere(function, exact):
    grid = Grid(1, 1, 1, 1, 1, 1, 1)
    x = np.r_[np.linspace(-20, 20, 4001), -1e30, 1e30]
    samples = tiled(grid, x[:, None], np.zeros(len(x)), np.ones(len(x)))
    links = np.array([[0, function], [1, LINEAR]], np.int32)
    genotype = Genotype(grid, links, np.array([[1, 0], [1, 0]], np.float32))
    lineage = Lineage(grid, samples, 0, paper=True, mutation_rate=0.1)
    assert kernel_outputs(lineage, genotype, len(x))[0] == pytest.approx(exact(x), abs=2e-5)


@examples
@given(cases(), st.sampled_from([1, 4, 9]))
def test_the_savings_change_nothing(case, offspring):
    """Plain 1+λ, which scores every child in full and lets it win a tie, ends at the same genes."""
    lineage = case[0]
    lineage.rules = lineage.rules._replace(probing=False)
    parent = lineage.random_genotype()
    state, order = lineage.state.copy(), lineage.order.copy()
    evolved, curve = lineage.evolve(parent, 25, offspring)

    lineage.state, lineage.order = state, order
    costs = [lineage.cost(parent)]
    for _ in range(25):
        family = [parent, *(child_of(lineage, parent) for _ in range(offspring))]
        parent = min(reversed(family), key=lineage.cost)
        costs.append(lineage.cost(parent))
    assert evolved == parent
    assert curve.tolist() == costs


@pytest.mark.parametrize("n_outputs", [1, 3])
def test_probes_drop_bad_children_and_hardly_any_good_one(n_outputs):
    lineage = make_case(Grid(6, 26, n_outputs, 4, 24, 1, 26), False, seed=0, n_samples=2000)[0]
    probing, parent = lineage.rules, lineage.founder()
    assert probing.probing
    spare = lineage.samples.values[len(lineage.samples.shares) * (32 + n_outputs) :][31 + n_outputs]
    good = missed = dropped = 0
    for _ in range(400):
        state, order = lineage.state.copy(), lineage.order.copy()
        spare[:] = np.nan  # a child's last output, of which the probes fill only the start
        probed, _ = lineage.evolve(parent, 1, 1)
        dropped += np.isnan(spare[-1])
        lineage.state, lineage.order, lineage.rules = state, order, probing._replace(probing=False)
        scored, _ = lineage.evolve(parent, 1, 1)
        good, missed = good + (scored != parent), missed + (scored != probed)
        parent, lineage.rules = scored, probing
    assert good > 10
    assert missed <= 1
    assert dropped > 100


def test_the_founder_is_the_best_of_ten():
    grid = Grid(5, 10, 1, 3, 1, 1, 10)
    lineage, twin = (make_case(grid, paper=True, seed=1)[0] for _ in range(2))
    costs = [twin.cost(twin.random_genotype()) for _ in range(FOUNDERS)]
    assert len(costs) == 10
    assert lineage.cost(lineage.founder()) == min(costs) < max(costs)


@examples
@given(cases(papers=(False,)))
def test_the_gradient_matches_differences_and_refinement_descends(case):
    lineage = case[0]
    genotype = lineage.random_genotype()
    objective = Objective(lineage, genotype)
    cost, gradient = objective(objective.start)
    slope = np.linalg.norm(gradient)
    nudge = 0.002 * gradient / slope
    rise = objective(objective.start + nudge)[0] - objective(objective.start - nudge)[0]
    assert rise / 0.004 == pytest.approx(slope, rel=0.02, abs=0.002)

    refined = refine(lineage, genotype, 5)
    assert lineage.cost(refined) < cost
    assert np.array_equal(refined.links, genotype.links)


@examples
@given(cases())
def test_packed_layers_compute_the_same(case):
    lineage, inputs, _, _ = case
    genotype = lineage.random_genotype()
    *hidden, (last_matrix, last_bias) = pack(genotype)
    known = inputs[:, genotype.used_inputs]
    for matrix, bias in hidden:
        known = np.hstack([known, np.tanh(known @ matrix + bias)])
    assert known.shape[1] == len(genotype.used_inputs) + len(genotype.active_nodes)
    assert known @ last_matrix + last_bias == pytest.approx(genotype.evaluate(inputs.T).T, abs=1e-4)


@examples
@given(cases())
def test_genotypes_round_trip_through_json(case):
    genotype = case[0].evolve(case[0].founder(), 5, 4)[0]
    assert Genotype.from_json(genotype.to_json()) == genotype
    assert replace(genotype, weights=genotype.weights + 1) != genotype


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"sources": [0]', '"sources": [1]', "may not read"),
        ('"sources": [0]', '"sources": [-1]', "may not read"),
        ('"sources": [0]', '"sources": [0.5]', "whole numbers"),
        ('"sources": [0]', '"sources": [0, 0]', "do not fit"),
        ('"tanh"', '"relu"', "unknown function"),
        ('"tanh"', '"linear"', "may not have"),
        ('"bias": 0.0', '"bias": NaN', "not finite"),
        ('"rows": 1', '"rows": 0', "rows must"),
        ('"format_version": 1', '"format_version": 2', "format_version"),
        ('"units"', '"nodes"', "missing"),
        ("{", "", "Not a CGP genotype"),
    ],
)
def test_bad_json_is_refused(old, new, message):
    links = np.array([[0, TANH], [1, LINEAR]], np.int32)
    text = Genotype(Grid(1, 1, 1, 1, 1, 1, 1), links, np.zeros((2, 2), np.float32)).to_json()
    with pytest.raises(ValueError, match=message):
        Genotype.from_json(text.replace(old, new))
