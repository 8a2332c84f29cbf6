"""The scikit-learn estimator."""

from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from pcgsearch.cgp.drawing import draw
from pcgsearch.cgp.evolution import Lineage, tiled
from pcgsearch.cgp.genotype import Genotype, Grid
from pcgsearch.cgp.input_costs import InputCosts
from pcgsearch.cgp.kernel import Samples
from pcgsearch.cgp.newton import LogLoss
from pcgsearch.cgp.refinement import refine
from pcgsearch.cgp.rewiring import Rewiring

_COUNT = Interval(Integral, 1, None, closed="left")
_COUNT_OR_ZERO = Interval(Integral, 0, None, closed="left")
_AMOUNT = Interval(Real, 0, None, closed="left")

Run = tuple[Genotype, np.ndarray]  # the last parent, and the cost by generation


class CGPANNClassifier(ClassifierMixin, BaseEstimator):
    """A neural network whose wiring and weights are evolved. Standardise its inputs.

    Parameters
    ----------
    n_nodes : int
        Nodes in the genotype.
    arity : int
        Connections into each node.
    offspring : int
        Children per generation.
    mutation_rate : float
        The share of genes that is changed in each child.
    generations : int
        Evolution stops after this many.
    target_fitness : float
        Evolution also stops at this fitness.
    rows : int
        Nodes per column of the grid.
    levels_back : int
        How many columns back a node may read. None allows all.
    restarts : int
        Further runs from new random networks. The fittest result is kept.
    class_weight : str, dict or None
        "balanced", a weight for each label, None, or "auto" for what suits the method.
    random_state : int, RandomState or None
        The seed.
    method : str
        "paper" is the method of Israr et al. (2023), whose fitness is accuracy. It ignores the
        parameters below. "refined" adds biases, weighted outputs and a smooth fitness.
    output_arity : int
        Connections into each output.
    weight_step : float
        The largest change that mutation makes to a weight. With 0, it is redrawn from -1 to 1.
    refinements : int
        Rounds of L-BFGS, spread over the generations.
    refine_steps : int
        Steps in each of those rounds.
    weight_decay : float
        Fitness lost per squared weight, scaled down where there are many outputs.
    node_penalty : float
        Fitness lost per active node.
    max_weights : int
        A budget of weights and biases, or None. With one, gradient-guided rewiring of tanh nodes
        replaces point mutation. It ignores `arity`, `offspring`, `mutation_rate`, `generations`,
        `output_arity`, `weight_step`, `refinements`, `refine_steps` and `node_penalty`. Its time
        grows at least with the square of the budget, so keep that to some hundreds.
    rewirings : int
        Generations under a budget, each of one child. With 0 the graph stays random.
    cost_penalty : float
        Under a budget, the fitness lost by reading all inputs.
    input_costs : list of tuple
        How the inputs share that penalty. An entry (cost, columns) is paid once if any of the
        columns is read, and (cost, columns, columns) if a column of each list is read. With None,
        every input costs the same.

    Attributes
    ----------
    genotype_ : Genotype
        The evolved genes, with `active_nodes`, `used_inputs` and `to_json()`.
    fitness_curve_ : ndarray
        The parent's fitness at the start and after each generation. It can fall in the first half
        of the `rewirings`, while the network shrinks to its budget.
    n_generations_ : int
        Generations that the kept run took.
    scale_ : float
        The factor that calibrates the outputs into logits.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_nodes": [_COUNT],
        "arity": [_COUNT],
        "offspring": [_COUNT],
        "mutation_rate": [Interval(Real, 0, 1, closed="right")],
        "generations": [_COUNT_OR_ZERO],
        "target_fitness": [Interval(Real, None, 1, closed="right"), None],
        "rows": [_COUNT],
        "levels_back": [_COUNT, None],
        "restarts": [_COUNT_OR_ZERO],
        "method": [StrOptions({"refined", "paper"})],
        "output_arity": [_COUNT],
        "weight_step": [_AMOUNT],
        "refinements": [_COUNT_OR_ZERO],
        "refine_steps": [_COUNT],
        "weight_decay": [_AMOUNT],
        "node_penalty": [_AMOUNT],
        "max_weights": [_COUNT, None],
        "rewirings": [_COUNT_OR_ZERO],
        "cost_penalty": [_AMOUNT],
        "input_costs": [list, tuple, None],
        "class_weight": [StrOptions({"auto", "balanced"}), dict, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        n_nodes: int = 26,
        arity: int = 4,
        offspring: int = 9,
        mutation_rate: float = 0.1,
        generations: int = 10000,
        *,
        target_fitness: float | None = None,
        rows: int = 1,
        levels_back: int | None = None,
        restarts: int = 0,
        method: str = "refined",
        output_arity: int = 48,
        weight_step: float = 0.2,
        refinements: int = 5,
        refine_steps: int = 100,
        weight_decay: float = 0.008,
        node_penalty: float = 0.0,
        max_weights: int | None = None,
        rewirings: int = 60,
        cost_penalty: float = 0.0,
        input_costs: Sequence[Sequence[Any]] | None = None,
        class_weight: str | dict[Any, float] | None = "auto",
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_nodes = n_nodes
        self.arity = arity
        self.offspring = offspring
        self.mutation_rate = mutation_rate
        self.generations = generations
        self.target_fitness = target_fitness
        self.rows = rows
        self.levels_back = levels_back
        self.restarts = restarts
        self.method = method
        self.output_arity = output_arity
        self.weight_step = weight_step
        self.refinements = refinements
        self.refine_steps = refine_steps
        self.weight_decay = weight_decay
        self.node_penalty = node_penalty
        self.max_weights = max_weights
        self.rewirings = rewirings
        self.cost_penalty = cost_penalty
        self.input_costs = input_costs
        self.class_weight = class_weight
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "CGPANNClassifier":
        self._validate_params()
        if self.max_weights is not None and self.method == "paper":
            raise ValueError(
                'The paper\'s method cannot keep to max_weights: use method="refined".'
            )
        if self.max_weights is None and self.cost_penalty:
            raise ValueError("cost_penalty works only under a budget: set max_weights.")
        X, y = validate_data(self, X, y, dtype=np.float32)
        check_classification_targets(y)
        weights = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
        self.classes_, labels = np.unique(y, return_inverse=True)
        X, labels, weights = _distinct(X, labels, weights)
        present, position = np.unique(labels, return_inverse=True)
        if len(present) < 2:
            raise ValueError("The samples with weight hold only one class; two or more are needed.")
        count = weights.sum()
        rule = self.class_weight
        if rule == "auto":
            rule = None if self.method == "paper" else "balanced"
        weights *= compute_class_weight(
            rule, classes=self.classes_[present], y=self.classes_[labels], sample_weight=weights
        )[position]
        weights /= weights.max()

        seeds = check_random_state(self.random_state).randint(2**31 - 1, size=1 + self.restarts)
        evolve = self._mutate if self.max_weights is None else self._rewire
        runs = evolve(X, labels, weights, seeds)
        self.genotype_, costs = min(runs, key=lambda run: run[1][-1])
        self.fitness_curve_ = 1 - costs
        self.n_generations_ = len(costs) - 1
        self.scale_ = _calibrate(self._scores(X), labels, weights, max(count, len(X)))
        return self

    def _grid(self) -> Grid:
        return Grid(
            n_inputs=self.n_features_in_,
            n_nodes=int(self.n_nodes),
            n_outputs=1 if len(self.classes_) == 2 else len(self.classes_),
            arity=int(self.arity),
            output_arity=1 if self.method == "paper" else int(self.output_arity),
            rows=int(self.rows),
            levels_back=int(min(self.levels_back or self.n_nodes, self.n_nodes)),
        )

    def _target_cost(self) -> float:
        # The margin keeps rounding from hiding that, say, 90 right of 100 reaches 0.9.
        return -np.inf if self.target_fitness is None else 1 - self.target_fitness + 1e-12

    def _rewire(
        self, X: np.ndarray, labels: np.ndarray, weights: np.ndarray, seeds: np.ndarray
    ) -> Iterator[Run]:
        assert self.max_weights is not None
        grid, costs = self._grid(), InputCosts(self.input_costs, X.shape[1])
        # The log loss is flatter than the Huber loss, so the same restraint takes less decay.
        loss = LogLoss(grid, X, labels, weights, self.weight_decay / (4 * grid.n_outputs**0.5))
        for random in map(np.random.default_rng, seeds):
            rewiring = Rewiring(loss, costs, self.cost_penalty, self.max_weights, random)
            yield rewiring.run(self.rewirings, self._target_cost())

    def _mutate(
        self, X: np.ndarray, labels: np.ndarray, weights: np.ndarray, seeds: np.ndarray
    ) -> Iterator[Run]:
        grid = self._grid()
        samples = tiled(grid, X, labels, weights)
        for seed in seeds:
            yield self._run(self._lineage(grid, samples, seed))

    def _lineage(self, grid: Grid, samples: Samples, seed: int) -> Lineage:
        if self.method == "paper":
            return Lineage(grid, samples, seed, paper=True, mutation_rate=self.mutation_rate)
        return Lineage(
            grid,
            samples,
            seed,
            paper=False,
            mutation_rate=self.mutation_rate,
            step=self.weight_step,
            # Each output's class is a smaller share of the data when there are many.
            decay=self.weight_decay / grid.n_outputs,
            node_penalty=self.node_penalty,
        )

    def _run(self, lineage: Lineage) -> Run:
        target = self._target_cost()
        refinements = 0 if lineage.paper else self.refinements
        parent = lineage.founder()
        costs = [lineage.cost(parent)]
        ends = np.linspace(0, self.generations, max(1, refinements) + 1).astype(int)
        for generations in np.diff(ends):
            parent, curve = lineage.evolve(parent, generations, self.offspring, target)
            costs.extend(curve[1:].tolist())
            if refinements and costs[-1] > target:
                parent = refine(lineage, parent, self.refine_steps)
                costs[-1] = lineage.cost(parent)
        return parent, np.array(costs)

    def _scores(self, X: np.ndarray) -> np.ndarray:
        """Uncalibrated (samples, classes). A lone output scores the second class against 0."""
        outputs = self.genotype_.evaluate(X.T.astype(np.float64)).T
        return np.pad(outputs, ((0, 0), (len(self.classes_) - outputs.shape[1], 0)))

    def predict_proba(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float32, reset=False)
        return softmax(self.scale_ * self._scores(X), axis=1)

    def predict(self, X: Any) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def to_svg(self, input_names: list[str] | None = None) -> str:
        """A drawing of the active graph. Names default to those of the fitted table's columns."""
        check_is_fitted(self)
        if input_names is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            input_names = list(getattr(self, "feature_names_in_", numbered))
        if len(input_names) != self.n_features_in_:
            raise ValueError(f"Got {len(input_names)} names for {self.n_features_in_} inputs.")
        outputs = self.classes_[-self.genotype_.grid.n_outputs :]
        return draw(self.genotype_, input_names, [f"class {label}" for label in outputs])


def _distinct(
    inputs: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merges equal samples and sorts them by their bytes.

    Evolution magnifies any change in rounding. This way the network does not depend on the order
    of the samples, and a weight of two is exactly a repeat.
    """
    kept = np.flatnonzero(weights)
    table = np.ascontiguousarray(np.column_stack([inputs[kept], labels[kept].astype(np.float32)]))
    keys = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    return inputs[kept[first]], labels[kept[first]], np.bincount(merged, weights[kept])


def _calibrate(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, count: float) -> float:
    """Finds the factor that turns the scores into logits. Such a scale changes no label.

    Targets are softened as by Laplace's rule, so that separable data gives a finite scale.
    """
    n_classes = scores.shape[1]
    per_class = count / n_classes
    targets = (per_class * np.eye(n_classes)[labels] + 1 / (n_classes - 1)) / (per_class + 2)

    def log_loss(log_scale: float) -> float:
        logs = log_softmax(np.exp(log_scale) * scores, axis=1)
        return -float(weights @ (targets * logs).sum(axis=1))

    best = minimize_scalar(log_loss, bounds=(-5, 4), method="bounded", options={"xatol": 0.01})
    return float(np.exp(best.x))
