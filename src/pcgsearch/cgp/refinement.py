"""Gradient descent on the weights of an evolved graph."""

import numpy as np
from numpy import float32
from scipy.optimize import minimize

from pcgsearch.cgp.evolution import Lineage, aligned_rows
from pcgsearch.cgp.genotype import LINEAR, SIGMOID, Genotype
from pcgsearch.cgp.jit import compiled
from pcgsearch.cgp.kernel import ONE, TILE, TWO, ZERO, Rules, Samples


@compiled
def _backpropagate(
    links: np.ndarray, weights: np.ndarray, units: np.ndarray, rules: Rules, samples: Samples,
    deltas: np.ndarray, gradient: np.ndarray,
) -> None:  # fmt: skip
    """Adds the gradient of the summed loss to `gradient`. `deltas` starts and ends as zeros."""
    values, signs, shares = samples.values, samples.signs, samples.shares
    for tile in range(len(shares)):
        home = tile * len(deltas)
        for position in range(len(units) - 1, -1, -1):
            unit = units[position]
            own = np.uint64(rules.n_inputs + unit)
            row = np.uint64(home + rules.n_inputs + unit)
            if links[unit, -1] == LINEAR:
                output = np.uint64(unit - rules.n_nodes)
                for i in range(TILE):
                    short = min(max(ONE - signs[tile, output, i] * values[row, i], ZERO), TWO)
                    deltas[own, i] = -TWO * short * signs[tile, output, i] * shares[tile, i]
            else:
                floor = ZERO if links[unit, -1] == SIGMOID else -ONE
                for i in range(TILE):
                    deltas[own, i] *= (values[row, i] - floor) * (ONE - values[row, i])
            for slot in range(rules.arity if unit < rules.n_nodes else rules.output_arity):
                source, weight = np.uint64(links[unit, slot]), weights[unit, slot]
                source_row = np.uint64(home + links[unit, slot])
                total = float32(0)
                for i in range(TILE):
                    total += deltas[own, i] * values[source_row, i]
                gradient[unit, slot] += total
                if links[unit, slot] >= rules.n_inputs:
                    for i in range(TILE):
                        deltas[source, i] += weight * deltas[own, i]
            total = float32(0)
            for i in range(TILE):
                total += deltas[own, i]
                deltas[own, i] = ZERO
            gradient[unit, -1] += total


class Objective:
    """The smooth cost of one graph, as a function of its active units' rows of weights."""

    def __init__(self, lineage: Lineage, genotype: Genotype) -> None:
        self.lineage, self.genotype = lineage, genotype
        self.units = np.array(genotype.active_units)
        self.start = genotype.weights[self.units].ravel().astype(np.float64)
        self.deltas = aligned_rows(genotype.grid.n_inputs + genotype.grid.n_units)

    def with_weights(self, flat: np.ndarray) -> Genotype:
        weights = self.genotype.weights.copy()
        weights[self.units] = flat.reshape(len(self.units), -1)
        return Genotype(self.genotype.grid, self.genotype.links, weights)

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        rules, samples = self.lineage.rules, self.lineage.samples
        trial = self.with_weights(flat)
        cost = self.lineage.cost(trial)
        gradient = np.zeros(trial.weights.shape)
        _backpropagate(
            trial.links, trial.weights, self.units, rules, samples, self.deltas, gradient
        )
        gradient /= samples.total
        gradient[:, :-1] += 2 * rules.decay * trial.weights[:, :-1]
        return cost, gradient[self.units].ravel()


def refine(lineage: Lineage, genotype: Genotype, steps: int) -> Genotype:
    """The same graph after L-BFGS on its active weights; never a worse one."""
    objective = Objective(lineage, genotype)
    options = {"maxiter": steps, "maxfun": 2 * steps}
    result = minimize(objective, objective.start, jac=True, method="L-BFGS-B", options=options)
    return min(genotype, objective.with_weights(result.x), key=lineage.cost)
