import subprocess
import sys
from xml.etree import ElementTree

import numba
import numpy as np
import pytest
from sklearn.metrics import recall_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from pcgsearch.cgp import CGPANNClassifier
from pcgsearch.cgp.jit import compiled


def quick(**params):
    return CGPANNClassifier(**{"generations": 300, "refinements": 2, "refine_steps": 20, **params})


def crossed(n=600, seed=0):
    """No straight line does better than chance here."""
    X = np.random.default_rng(seed).normal(size=(n, 4))
    return X, (X[:, 0] * X[:, 1] > 0).astype(int)


def overlapping(n, share, seed):
    random = np.random.default_rng(seed)
    y = (random.random(n) < share).astype(int)
    return random.normal(size=(n, 2)) + y[:, None], y


@parametrize_with_checks(
    [
        quick(generations=20, refinements=1),
        quick(method="paper", generations=1000),
        quick(n_nodes=4, max_weights=20, rewirings=2),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_it_learns_what_a_line_cannot():
    assert quick().fit(*crossed()).score(*crossed(seed=1)) > 0.9


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_the_seed_decides_the_network(method):
    X, y = crossed()
    first = quick(method=method).fit(X, y)
    assert quick(method=method).fit(X[::-1], y[::-1]).genotype_ == first.genotype_
    assert quick(method=method, random_state=1).fit(X, y).genotype_ != first.genotype_
    assert len(first.fitness_curve_) == 301
    assert (np.diff(first.fitness_curve_) >= 0).all()


@pytest.mark.parametrize("n_classes", [2, 5])
def test_the_papers_fitness_is_plain_accuracy(n_classes):
    X, _ = crossed()
    y = np.digitize(X[:, 0] + X[:, 1], np.linspace(1, 2, n_classes - 1))
    model = quick(method="paper").fit(X, y)
    assert model.fitness_curve_[-1] == pytest.approx(model.score(X, y))
    extras = {"weight_step": 1, "node_penalty": 1, "output_arity": 3, "weight_decay": 1}
    assert quick(method="paper", **extras).fit(X, y).genotype_ == model.genotype_


@pytest.mark.parametrize(("method", "target"), [("paper", 0.7), ("refined", 0.3)])
def test_it_stops_at_the_target(method, target):
    model = quick(method=method, generations=5000, target_fitness=target).fit(*crossed())
    assert 0 < model.n_generations_ < 5000
    assert model.fitness_curve_[-2] < target <= model.fitness_curve_[-1] + 1e-9


def test_restarts_keep_the_fittest():
    ends = [
        quick(method="paper", generations=30, restarts=n).fit(*crossed()).fitness_curve_[-1]
        for n in (0, 3, 9)
    ]
    assert ends[0] <= ends[1] <= ends[2]
    assert ends[0] < ends[2]


def test_the_penalty_shrinks_the_network():
    def nodes(penalty):  # over several seeds, since rounding sends each processor its own way
        models = (quick(node_penalty=penalty, random_state=seed) for seed in range(5))
        return sum(len(m.fit(*overlapping(500, 0.5, 0)).genotype_.active_nodes) for m in models)

    assert nodes(0.03) < 0.85 * nodes(0)


def test_class_weights_rescue_the_rare_class():
    X, y = overlapping(2000, 0.05, seed=1)
    plain, balanced = (
        quick(class_weight=weight).fit(*overlapping(2000, 0.05, seed=0)).predict(X)
        for weight in (None, "balanced")
    )
    assert recall_score(y, plain) < 0.3 < 0.6 < recall_score(y, balanced)


def test_probabilities_approach_the_true_ones():
    X, _ = overlapping(1000, 0.5, seed=1)
    true = 1 / (1 + np.exp(1 - X.sum(axis=1)))
    found = quick().fit(*overlapping(3000, 0.5, seed=0)).predict_proba(X)[:, 1]
    assert np.abs(found - true).mean() < 0.04


@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize("size", [0.0, 1e30])
def test_constant_and_huge_inputs_give_probabilities(method, size):
    X, y = crossed(100)
    assert quick(method=method).fit(X * size, y).predict_proba(X).sum(axis=1) == pytest.approx(1)


def test_the_drawing_names_the_used_inputs_as_text():
    model = quick().fit(*crossed())
    names = ["<script>", 'a & "b"', "심음", "bell\x07"]
    texts = [part.text for part in ElementTree.fromstring(model.to_svg(names)).iter()]
    assert {names[i].replace("\x07", " ") for i in model.genotype_.used_inputs} <= set(texts)
    assert texts.count("tanh") + texts.count("sigmoid") == len(model.genotype_.active_nodes)
    with pytest.raises(ValueError, match="1 names for 4 inputs"):
        model.to_svg(["one"])


def test_a_kernel_compiles_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # with no file, numba finds no folder either
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(scope["double"])
    assert compiled(scope["double"])(2) == 4


@pytest.mark.slow
def test_imports_are_light_and_a_second_process_does_not_compile():
    quick().fit(*crossed())
    script = """
import sys
import pcgsearch.models.cgp
assert "numba" not in sys.modules
from pcgsearch.cgp import CGPANNClassifier, kernel
CGPANNClassifier(generations=5).fit([[0], [1]], [0, 1])
assert "tensorflow" not in sys.modules
assert kernel.evolve.stats.cache_hits and not kernel.evolve.stats.cache_misses
"""
    subprocess.run([sys.executable, "-c", script], check=True)
