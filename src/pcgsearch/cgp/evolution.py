"""One line of descent: the arrays that the kernel works on, and its first parent."""

import numpy as np

from pcgsearch.cgp import kernel
from pcgsearch.cgp.genotype import LINEAR, SIGMOID, TANH, Genotype, Grid
from pcgsearch.cgp.kernel import CONNECTION, FUNCTION, PROBE, PROBES, TILE, WEIGHT, Rules, Samples

FOUNDERS = 10
MANY_MUTATIONS = 16  # with fewer, a child is too like its parent for a probe to tell them apart
LARGEST_INPUT = 1e18  # keeps sums finite in float32: the kernel assumes that no NaN arises
# The paper labels its classes 0 and 1, so a lone output is read against the middle.
THRESHOLD = 0.5


def tiled(grid: Grid, inputs: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> Samples:
    """Lays (samples, inputs) out as the kernel reads them."""
    tiles = -(-len(inputs) // TILE)

    def cut(table: np.ndarray) -> np.ndarray:
        padded = np.zeros((tiles * TILE, table.shape[1]), np.float32)
        padded[: len(table)] = table
        return np.ascontiguousarray(padded.reshape(tiles, TILE, -1).transpose(0, 2, 1))

    bounded = np.clip(inputs, -LARGEST_INPUT, LARGEST_INPUT)
    block = grid.n_inputs + grid.n_units
    values = aligned_rows((tiles + 1 + PROBES) * block + 1 + PROBES)
    blocks = values[: -1 - PROBES].reshape(-1, block, TILE)
    blocks[:tiles, : grid.n_inputs] = cut(bounded)
    classes = np.arange(grid.n_outputs) if grid.n_outputs > 1 else np.array([1])
    signs = cut(np.where(labels[:, None] == classes, 1, -1))
    shares = cut(weights[:, None]).reshape(tiles, TILE)
    # Evenly spaced by weight, so that each probe stands for all samples whatever their order.
    steps = (np.arange(PROBE * PROBES).reshape(PROBE, PROBES).T + 0.5) / (PROBE * PROBES)
    drawn = np.searchsorted(np.cumsum(weights) / weights.sum(), steps)
    blocks[tiles + 1 :, : grid.n_inputs, :PROBE] = bounded[drawn].transpose(0, 2, 1)
    probe_signs = np.ascontiguousarray(signs[drawn // TILE, :, drawn % TILE].transpose(0, 2, 1))
    return Samples(values, signs, shares, float(shares.sum(dtype=np.float64)), probe_signs)


def aligned_rows(count: int) -> np.ndarray:
    """Zeroed (count, TILE) float32, placed so that no vector load straddles two cache lines."""
    spare = np.zeros(count * TILE + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + count * TILE].reshape(count, TILE)


def gene_loci(grid: Grid, paper: bool) -> np.ndarray:
    """The genes that can mutate. The paper has no bias, and its output is only an address."""
    loci = []
    for unit in range(grid.n_units):
        is_node, slots = unit < grid.n_nodes, range(grid.fan_in(unit))
        genes = [(CONNECTION, slot) for slot in slots]
        if is_node:
            genes.append((FUNCTION, grid.width))
        if is_node or not paper:
            genes += [(WEIGHT, slot) for slot in slots]
        if not paper:
            genes.append((WEIGHT, grid.width))
        reach = grid.reach(unit)
        loci += [(kind, unit, slot, reach.start, len(reach)) for kind, slot in genes]
    return np.array(loci, np.int32)


class Lineage:
    """One run of point mutation: its rules, its random stream and the samples that judge it."""

    def __init__(
        self,
        grid: Grid,
        samples: Samples,
        seed: int,
        *,
        paper: bool,
        mutation_rate: float,
        step: float = 0.0,
        decay: float = 0.0,
        node_penalty: float = 0.0,
    ) -> None:
        self.grid, self.samples, self.paper = grid, samples, paper
        self.random = np.random.default_rng(seed)
        self.state = self.random.integers(1, 2**64, size=1, dtype=np.uint64)
        self.loci = gene_loci(grid, paper)
        self.order = np.arange(len(self.loci), dtype=np.int32)
        n_mutations = max(1, round(float(mutation_rate) * len(self.loci)))
        self.rules = Rules(
            grid.n_inputs,
            grid.n_nodes,
            grid.arity,
            grid.output_arity,
            n_mutations=n_mutations,
            step=float(step),
            smooth=not paper,
            decay=float(decay),
            node_penalty=float(node_penalty),
            probing=not paper and n_mutations >= MANY_MUTATIONS and len(samples.shares) > 1,
        )

    def random_genotype(self) -> Genotype:
        grid = self.grid
        links = np.zeros((grid.n_units, grid.width + 1), np.int32)
        weights = np.zeros(links.shape, np.float32)
        links[:, -1] = LINEAR
        links[: grid.n_nodes, -1] = self.random.choice([SIGMOID, TANH], grid.n_nodes)

        for unit in range(grid.n_units):
            reach, fan_in = grid.reach(unit), grid.fan_in(unit)
            choices = grid.n_inputs + len(reach)
            if self.paper:
                picks = self.random.integers(choices, size=fan_in)
            else:  # a second link to the same source would be a wasted weight
                picks = np.resize(self.random.permutation(choices), fan_in)
            links[unit, :fan_in] = picks + (picks >= grid.n_inputs) * (reach.start - grid.n_inputs)
        _, units, slots, _, _ = self.loci[self.loci[:, 0] == WEIGHT].T
        weights[units, slots] = self.random.uniform(-1, 1, len(units))
        if self.paper:
            weights[grid.n_nodes :, 0] = 1
            weights[grid.n_nodes :, -1] = -THRESHOLD if grid.n_outputs == 1 else 0
        return Genotype(grid, links, weights)

    def founder(self) -> Genotype:
        return min((self.random_genotype() for _ in range(FOUNDERS)), key=self.cost)

    def cost(self, genotype: Genotype) -> float:
        """The loss plus the penalties. Computing it leaves the genotype's values in `samples`."""
        return float(self.evolve(genotype, generations=0, offspring=0)[1][0])

    def evolve(
        self, parent: Genotype, generations: int, offspring: int, target: float = -np.inf
    ) -> tuple[Genotype, np.ndarray]:
        """The last parent, and the parent's cost at the start and after each generation."""
        links, weights = np.array([parent.links] * 3), np.array([parent.weights] * 3)
        addresses = self.grid.n_inputs + self.grid.n_units
        flags, rows = np.zeros((4, addresses), np.bool_), np.zeros(addresses, np.uint32)
        curve = np.empty(generations + 1)
        done = kernel.evolve(
            links, weights, self.loci, self.order, self.state, self.rules, self.samples,
            flags, rows, int(offspring), float(target), curve,
        )  # fmt: skip
        return Genotype(self.grid, links[0], weights[0]), curve[: done + 1]
