"""1+1 evolution under a budget of weights, with mutations that the loss's derivatives guide.

A child gains links where the gradient is steep, loses those that a quadratic model of the loss
misses least (optimal brain surgeon), has its weights refined, and replaces a parent no fitter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from pcgsearch.cgp.genotype import Genotype
from pcgsearch.cgp.input_costs import InputCosts
from pcgsearch.cgp.newton import Evaluation, Expansion, LogLoss
from pcgsearch.cgp.sparse import SparseGraph, allowed_links, draw_by_odds, random_graph

FOUNDER_SURPLUS = 120  # weights beyond the budget
SHRINKING = 0.5  # the share of the generations in which the budget falls to its final value
FOUNDER_STEPS, CHILD_STEPS, LAST_STEPS = 10, 2, 100
GROWTH = 0.25  # links offered to a child, as a share of those that it has
TRUST = 0.0005  # damping of the quadratic model
KNOCKOUT = 0.5  # the share of children that must do without some of the parent's links


@dataclass(frozen=True)
class Rewiring:
    loss: LogLoss
    costs: InputCosts
    cost_penalty: float  # for reading every input
    max_weights: int
    random: np.random.Generator

    def run(self, generations: int, target: float) -> tuple[Genotype, np.ndarray]:
        """The last parent, and the cost by generation, which may rise while the budget falls."""
        shrinking = int(np.ceil(SHRINKING * generations))
        sizes = np.geomspace(self.max_weights, self.max_weights + FOUNDER_SURPLUS, shrinking + 1)
        budgets = sizes.round().astype(int).tolist()
        founder = random_graph(self.loss.grid, budgets.pop(), self.random)
        parent = self._refined(founder, FOUNDER_STEPS)
        curve = [self.cost(parent)]
        for _ in range(generations):
            if curve[-1] <= target and parent.graph.size <= self.max_weights:
                break
            budget = budgets.pop() if budgets else self.max_weights
            over = parent.graph.size > budget
            child = self._refined(self._mutate(parent, budget, explore=not over), CHILD_STEPS)
            if over or self.cost(child) <= curve[-1]:
                parent = child
            curve.append(self.cost(parent))
        parent = self.loss.refine(parent, LAST_STEPS, self.random)
        curve[-1] = self.cost(parent)
        return parent.graph.genotype(), np.array(curve)

    def cost(self, at: Evaluation) -> float:
        return at.loss + self.cost_penalty * self.costs.share(at.graph.read)

    def _refined(self, graph: SparseGraph, steps: int) -> Evaluation:
        return self.loss.refine(self.loss.evaluate(graph), steps, self.random)

    def _mutate(self, parent: Evaluation, budget: int, explore: bool) -> SparseGraph:
        graph, near = parent.graph, self.loss.expand(parent, self.random)
        banned = np.zeros_like(graph.live)
        if explore and self.random.random() < KNOCKOUT:
            banned = self._knockout(graph)
        live = graph.live.copy()
        gains = self._gains(graph, near) * ~banned
        live.flat[draw_by_odds(gains**2, 8 + int(GROWTH * graph.size), self.random)] = True
        return self._prune(graph, near, live, banned, budget).trimmed()

    def _gains(self, graph: SparseGraph, near: Expansion) -> np.ndarray:
        """By how much each new link alone would lower the cost, discounted by what it must pay."""
        n_inputs, active = graph.grid.n_inputs, graph.active
        bend = np.square(near.deltas) @ np.square(near.values).T + 2 * self.loss.decay + TRUST
        gains = np.square(near.gradient, dtype=np.float64) / (2 * bend)
        gains *= allowed_links(graph.grid) & ~graph.live & active[:, None]
        gains[:, n_inputs:-1] *= active[: graph.grid.n_nodes]
        paid = self.costs.groups @ graph.read
        charges = self.cost_penalty * (self.costs.prices(paid) * ~paid) @ self.costs.groups
        gains[:, :n_inputs] *= gains[:, :n_inputs] / (gains[:, :n_inputs] + charges + 1e-12)
        return gains

    def _knockout(self, graph: SparseGraph) -> np.ndarray:
        """Links that a child must do without: those from a node, an input or a group of inputs.

        No single link's removal shows what is saved, or what else could serve, when all go.
        """
        banned, n_inputs = np.zeros_like(graph.live), graph.grid.n_inputs
        strength = np.square(graph.weights[:, :-1]).sum(axis=0)
        if self.cost_penalty and self.random.random() < 0.5:
            held = self.costs.groups @ strength[:n_inputs]
            odds = self.costs.prices(held > 0) * (held > 0) / (held + 1e-6)
            banned[:, :n_inputs] = self.costs.groups[draw_by_odds(odds, 1, self.random)].any(axis=0)
        else:
            banned[:, draw_by_odds((strength > 0) / (strength + 1e-6), 1, self.random)] = True
        return banned

    def _prune(
        self, graph: SparseGraph, near: Expansion, live: np.ndarray, banned: np.ndarray, budget: int
    ) -> SparseGraph:
        """Removes links from `live` one by one, until it fits and each earns what it costs."""
        addresses = np.nonzero(live)[1]
        curvature = self.loss.curvature(near, live)
        inverse = np.asfortranarray(np.linalg.inv(curvature + TRUST * np.eye(len(curvature))))
        weights = graph.weights[live] - inverse @ near.gradient[live]
        members = np.zeros((len(self.costs.groups), len(addresses)))
        from_input = addresses < graph.grid.n_inputs
        members[:, from_input] = self.costs.groups[:, addresses[from_input]]
        kept, bar = np.ones(len(addresses), bool), np.where(banned[live], -np.inf, 0)
        for size in range(len(addresses), 0, -1):
            worth = weights**2 / (2 * inverse.diagonal().clip(1e-30)) + bar
            if self.cost_penalty:  # a group's links share its price
                counts = members @ kept
                worth -= (
                    self.cost_penalty * self.costs.prices(counts > 0) / counts.clip(1) @ members
                )
            link = worth.argmin()
            if size <= budget and worth[link] > 0:
                break
            column = inverse[:, link].copy()
            weights -= column * (weights[link] / column[link])
            inverse = dger(-1 / column[link], column, column, a=inverse, overwrite_a=True)
            kept[link], bar[link] = False, np.inf
        remaining = np.zeros_like(live)
        remaining[live] = kept
        return SparseGraph(graph.grid, remaining, graph.weights).with_weights(weights[kept])
