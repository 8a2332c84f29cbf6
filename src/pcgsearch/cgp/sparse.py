"""A graph of tanh nodes in which any link that the grid allows may be switched on."""

from dataclasses import dataclass, replace

import numpy as np

from pcgsearch.cgp.genotype import LINEAR, TANH, Genotype, Grid


@dataclass(frozen=True, eq=False)
class SparseGraph:
    """Tables have a row for each unit, and a column for each input, each node and the bias."""

    grid: Grid  # its arities do not apply
    live: np.ndarray  # bool
    weights: np.ndarray  # float32, zero where not live

    @property
    def size(self) -> int:
        return int(self.live.sum())

    @property
    def read(self) -> np.ndarray:
        """Flags the inputs that some unit reads."""
        return self.live[:, : self.grid.n_inputs].sum(axis=0) > 0

    @property
    def active(self) -> np.ndarray:
        """Flags the outputs, and the nodes that some unit reads. The graph must be trimmed."""
        nodes = self.live[:, self.grid.n_inputs : -1].any(axis=0)
        return np.append(nodes, np.ones(self.grid.n_outputs, bool))

    def with_weights(self, flat: np.ndarray) -> "SparseGraph":
        weights = np.zeros_like(self.weights)
        weights[self.live] = flat
        return replace(self, weights=weights)

    def trimmed(self) -> "SparseGraph":
        """The same function, without nodes that read nothing or that nothing reads."""
        live, weights, first = self.live.copy(), self.weights.copy(), self.grid.n_inputs
        for node in range(self.grid.n_nodes):
            readers = live[:, first + node]
            if not live[node, :-1].any() and readers.any():  # a constant: it joins their biases
                weights[:, -1] += weights[:, first + node] * np.tanh(weights[node, -1])
                live[:, -1] |= readers
                live[:, first + node] = False
        for node in reversed(range(self.grid.n_nodes)):
            if not live[:, first + node].any():
                live[node] = False
        return SparseGraph(self.grid, live, weights * live)

    def genotype(self) -> Genotype:
        """Converts a trimmed graph. Spare slots get weight zero, and an address already in use."""
        n_nodes, fan_in = self.grid.n_nodes, self.live[:, :-1].sum(axis=1).clip(1)
        grid = replace(
            self.grid, arity=int(fan_in[:n_nodes].max()), output_arity=int(fan_in[n_nodes:].max())
        )
        links = np.zeros((grid.n_units, grid.width + 1), np.int32)
        weights = np.zeros(links.shape, np.float32)
        links[:n_nodes, -1], links[n_nodes:, -1] = TANH, LINEAR
        weights[:, -1] = self.weights[:, -1]
        for unit in range(grid.n_units):
            sources = np.flatnonzero(self.live[unit, :-1])
            links[unit, : grid.fan_in(unit)] = sources[0] if len(sources) else self.read.argmax()
            links[unit, : len(sources)] = sources
            weights[unit, : len(sources)] = self.weights[unit, sources]
        return Genotype(grid, links, weights)


def allowed_links(grid: Grid) -> np.ndarray:
    allowed = np.zeros((grid.n_units, grid.n_inputs + grid.n_nodes + 1), bool)
    allowed[:, : grid.n_inputs] = allowed[:, -1] = True
    for unit in range(grid.n_units):
        allowed[unit, grid.reach(unit)] = True
    return allowed


def random_graph(grid: Grid, size: int, random: np.random.Generator) -> SparseGraph:
    """Draws a graph of `size` weights, or all that the grid has, with none on an inactive node."""
    allowed = allowed_links(grid)
    live = np.zeros_like(allowed)
    # A node needs an input, a reader and a bias. Half of the weights stay free to fall anywhere.
    nodes = np.arange(min(grid.n_nodes, size // 6))
    live[nodes, random.integers(grid.n_inputs, size=len(nodes))] = live[nodes, -1] = True
    live[grid.n_nodes + nodes % grid.n_outputs, grid.n_inputs + nodes] = True
    live[grid.n_nodes :, -1][: size // 2] = True
    allowed[len(nodes) : grid.n_nodes] = allowed[:, grid.n_inputs + len(nodes) : -1] = False
    # Inputs outnumber nodes, so even odds would leave each node with a single reader.
    odds = np.ones(allowed.shape)
    odds[:, grid.n_inputs : -1] = max(1, grid.n_inputs / max(1, len(nodes)))
    live.flat[draw_by_odds(np.where(allowed & ~live, odds, 0), size - live.sum(), random)] = True
    spread = 1 / np.sqrt(live.sum(axis=1, keepdims=True).clip(1))
    weights = random.normal(size=live.shape) * spread * live
    return SparseGraph(grid, live, weights.astype(np.float32))


def draw_by_odds(odds: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Flat positions of up to `count` different entries, each drawn in proportion to its odds."""
    possible = np.flatnonzero(odds > 0)
    keys = odds.flat[possible] / random.exponential(size=len(possible))
    return possible[np.argsort(-keys)[:count]]
