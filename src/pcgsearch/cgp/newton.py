"""The log loss of a sparse graph, its slope and curvature, and Levenberg-Marquardt steps on it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pcgsearch.cgp.genotype import Grid
from pcgsearch.cgp.sparse import SparseGraph

LARGEST_INPUT = 1e6  # keeps the curvature finite in float32
DAMPING = 0.003
CONVERGED = 3e-5  # a step that gains less is the last
ROUNDING = 1e-4  # of the diagonal: keeps a float32 curvature positive definite
ROWS_PER_WEIGHT, FEWEST_ROWS = 5, 400  # the sample from which curvature is estimated


class Evaluation(NamedTuple):
    graph: SparseGraph
    loss: float  # with weight decay
    nodes: np.ndarray  # (nodes, samples)
    probabilities: np.ndarray  # (classes, samples)


class Expansion(NamedTuple):
    """The loss near a graph, for all links whether live or not."""

    gradient: np.ndarray
    # On the sampled rows. Their products are the Gauss-Newton factor of the curvature.
    deltas: np.ndarray  # (units, rows)
    values: np.ndarray  # (addresses, rows)


class LogLoss:
    """The weighted log loss, with weight decay, of any graph of one grid on one set of samples."""

    def __init__(
        self, grid: Grid, inputs: np.ndarray, labels: np.ndarray, weights: np.ndarray, decay: float
    ) -> None:
        self.grid, self.decay = grid, decay
        self.shares = (weights / weights.sum()).astype(np.float32)
        self.targets = (labels == np.arange(max(2, grid.n_outputs))[:, None]).astype(np.float32)
        self.values = np.ones((grid.n_inputs + grid.n_nodes + 1, len(inputs)), np.float32)
        self.values[: grid.n_inputs] = inputs.T.clip(-LARGEST_INPUT, LARGEST_INPUT)
        self.nodes = self.values[grid.n_inputs : -1]
        starts = range(0, grid.n_nodes, grid.rows)
        self.columns = [slice(start, min(start + grid.rows, grid.n_nodes)) for start in starts]

    def evaluate(self, graph: SparseGraph) -> Evaluation:
        for column in self.columns:
            np.tanh(graph.weights[column] @ self.values, out=self.nodes[column])
        logits = np.zeros_like(self.targets)  # a lone output scores the second class against 0
        logits[-self.grid.n_outputs :] = graph.weights[self.grid.n_nodes :] @ self.values
        logits -= logits.max(axis=0)
        odds = np.exp(logits.clip(-30))  # denormal numbers are slow
        total = odds.sum(axis=0)
        losses = np.log(total) - (logits * self.targets).sum(axis=0)
        loss = losses @ self.shares + self.decay * np.square(graph.weights[:, :-1]).sum()
        return Evaluation(graph, float(loss), self.nodes.copy(), odds / total)

    def expand(self, at: Evaluation, random: np.random.Generator) -> Expansion:
        """The gradient is exact. Curvature comes from the (class, sample) pairs that bend most."""
        weights, chances = at.graph.weights, at.probabilities
        self.nodes[:] = at.nodes
        deltas = self._backpropagate(weights, at.nodes, (chances - self.targets) * self.shares)
        gradient = deltas @ self.values.T
        gradient[:, :-1] += 2 * self.decay * weights[:, :-1]

        count = max(FEWEST_ROWS, ROWS_PER_WEIGHT * at.graph.size)
        mass = (chances * self.shares).ravel()
        odds = mass * (np.square(1 - chances).ravel() + 1e-4)
        ends = np.cumsum(odds, dtype=np.float64)
        steps = (np.arange(count) + random.random()) * (ends[-1] / count)
        pairs, times = np.unique(np.searchsorted(ends[:-1], steps), return_counts=True)
        classes, rows = np.divmod(pairs, chances.shape[1])
        errors = chances[:, rows]
        errors[classes, np.arange(len(rows))] -= 1
        errors *= np.sqrt(times * ends[-1] / count * mass[pairs] / odds[pairs])
        values = self.values.take(rows, axis=1)
        nodes = values[self.grid.n_inputs : -1]
        return Expansion(gradient, self._backpropagate(weights, nodes, errors), values)

    def curvature(self, near: Expansion, live: np.ndarray) -> np.ndarray:
        """The second derivatives for the links that `live` flags, in their order in the table."""
        units, addresses = np.nonzero(live)
        factor = near.deltas[units] * near.values[addresses]
        curvature = (factor @ factor.T).astype(np.float64)
        decay = 2 * self.decay * (addresses < live.shape[1] - 1)
        curvature.flat[:: len(units) + 1] += ROUNDING * curvature.diagonal() + decay
        return curvature

    def refine(self, at: Evaluation, steps: int, random: np.random.Generator) -> Evaluation:
        """The same links with better weights, after `steps` at most; never a worse loss."""
        live, damping = at.graph.live, DAMPING
        for _ in range(steps if live.any() else 0):
            before, near = at.loss, self.expand(at, random)
            curvature = self.curvature(near, live)
            for _ in range(5):
                factor = cho_factor(
                    curvature + damping * np.eye(len(curvature)), check_finite=False
                )
                step = cho_solve(factor, near.gradient[live], check_finite=False)
                trial = self.evaluate(at.graph.with_weights(at.graph.weights[live] - step))
                if trial.loss <= at.loss:
                    at, damping = trial, max(damping / 3, 1e-5)
                    break
                damping *= 6
            if before - at.loss < CONVERGED:
                break
        return at

    def _backpropagate(
        self, weights: np.ndarray, nodes: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """From (classes, samples) at the logits to (units, samples) at each unit's sum."""
        deltas = np.empty((self.grid.n_units, errors.shape[1]), np.float32)
        deltas[self.grid.n_nodes :] = errors[-self.grid.n_outputs :]
        from_nodes = weights[:, self.grid.n_inputs : -1]
        for column in reversed(self.columns):
            later = slice(column.stop, None)
            slopes = 1 - np.square(nodes[column])
            deltas[column] = from_nodes[later, column].T @ deltas[later] * slopes
        return deltas
