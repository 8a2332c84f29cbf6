"""The genes of a network, and what they mean in plain NumPy.

A unit is a node or an output. Addresses count the inputs, then the nodes column by column, then
the outputs, so that a unit only ever reads lower addresses.
"""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

SIGMOID, TANH, LINEAR = 0, 1, 2
FUNCTION_NAMES = ("sigmoid", "tanh", "linear")
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Grid:
    """The shape that every genotype of one run shares."""

    n_inputs: int
    n_nodes: int
    n_outputs: int
    arity: int
    output_arity: int
    rows: int  # the last column is shorter where rows does not divide n_nodes
    levels_back: int

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, int) or value < 1:
                raise ValueError(f"{name} must be a whole number from 1, not {value!r}")

    @property
    def n_units(self) -> int:
        return self.n_nodes + self.n_outputs

    @property
    def width(self) -> int:
        return max(self.arity, self.output_arity)

    def fan_in(self, unit: int) -> int:
        return self.arity if unit < self.n_nodes else self.output_arity

    def reach(self, unit: int) -> range:
        """The addresses of the nodes that a unit may read. Any unit may read any input."""
        if unit >= self.n_nodes:
            return range(self.n_inputs, self.n_inputs + self.n_nodes)
        column = unit // self.rows
        first = max(0, column - self.levels_back)
        return range(self.n_inputs + first * self.rows, self.n_inputs + column * self.rows)


@dataclass(frozen=True, eq=False)
class Genotype:
    """One row per unit in each table. Slots past a unit's fan-in hold zero."""

    grid: Grid
    links: np.ndarray  # int32 (units, width + 1): the addresses read, then the function
    weights: np.ndarray  # float32 (units, width + 1): their weights, then the bias

    def sources(self, unit: int) -> list[int]:
        return self.links[unit, : self.grid.fan_in(unit)].tolist()

    @cached_property
    def active_units(self) -> list[int]:
        """The nodes that some output depends on, then the outputs, in order of evaluation."""
        grid = self.grid
        active = set(range(grid.n_nodes, grid.n_units))
        for unit in reversed(range(grid.n_units)):
            if unit in active:
                active.update(address - grid.n_inputs for address in self.sources(unit))
        return sorted(unit for unit in active if unit >= 0)

    @property
    def active_nodes(self) -> list[int]:
        return self.active_units[: -self.grid.n_outputs]

    @property
    def used_inputs(self) -> list[int]:
        read = {address for unit in self.active_units for address in self.sources(unit)}
        return sorted(address for address in read if address < self.grid.n_inputs)

    @property
    def n_weights(self) -> int:
        """The number of weights and biases in the active units."""
        return int(np.count_nonzero(self.weights[self.active_units]))

    def layers(self) -> list[list[int]]:
        """Active units by depth: a layer reads only earlier ones, and the last is the outputs."""
        depths: dict[int, int] = {}
        for node in self.active_nodes:
            below = (depths.get(a - self.grid.n_inputs, -1) for a in self.sources(node))
            depths[node] = 1 + max(below)
        hidden = [
            [node for node in depths if depths[node] == depth]
            for depth in sorted(set(depths.values()))
        ]
        return [*hidden, self.active_units[-self.grid.n_outputs :]]

    def evaluate(self, columns: np.ndarray) -> np.ndarray:
        """(inputs, samples) to (outputs, samples), with exact activations."""
        values = np.empty((self.grid.n_inputs + self.grid.n_units, columns.shape[1]), columns.dtype)
        values[: self.grid.n_inputs] = columns
        for unit in self.active_units:
            fan_in = self.grid.fan_in(unit)
            total = self.weights[unit, :fan_in] @ values[self.links[unit, :fan_in]]
            total += self.weights[unit, -1]
            if self.links[unit, -1] == TANH:
                total = np.tanh(total)
            elif self.links[unit, -1] == SIGMOID:
                total = 0.5 + 0.5 * np.tanh(0.5 * total)  # cannot overflow, unlike exp
            values[self.grid.n_inputs + unit] = total
        return values[-self.grid.n_outputs :]

    def check(self) -> None:
        """Raises ValueError unless the genes describe an acyclic graph on the grid."""
        grid = self.grid
        if not np.isfinite(self.weights).all():
            raise ValueError("a weight is not finite")
        for unit in range(grid.n_units):
            allowed = (SIGMOID, TANH) if unit < grid.n_nodes else (LINEAR,)
            if self.links[unit, -1] not in allowed:
                raise ValueError(f"unit {unit} has a function that it may not have")
            for address in self.sources(unit):
                if address not in range(grid.n_inputs) and address not in grid.reach(unit):
                    raise ValueError(f"unit {unit} may not read address {address}")

    def to_json(self) -> str:
        units = [
            {
                "function": FUNCTION_NAMES[self.links[unit, -1]],
                "sources": self.sources(unit),
                "weights": self.weights[unit, : self.grid.fan_in(unit)].tolist(),
                "bias": float(self.weights[unit, -1]),
            }
            for unit in range(self.grid.n_units)
        ]
        return json.dumps(
            {"format_version": FORMAT_VERSION, "grid": asdict(self.grid), "units": units}
        )

    @classmethod
    def from_json(cls, text: str) -> "Genotype":
        try:
            genotype = cls._from_document(json.loads(text))
            genotype.check()
        except KeyError as error:
            raise ValueError(f"Not a CGP genotype: {error} is missing") from error
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"Not a CGP genotype: {error}") from error
        return genotype

    @classmethod
    def _from_document(cls, document: dict) -> "Genotype":
        if document["format_version"] != FORMAT_VERSION:
            raise ValueError(f"format_version must be {FORMAT_VERSION}")
        grid, units = Grid(**document["grid"]), document["units"]
        sizes = [(len(genes["sources"]), len(genes["weights"])) for genes in units]
        expected = [(grid.fan_in(unit), grid.fan_in(unit)) for unit in range(len(units))]
        if len(units) != grid.n_units or sizes != expected:
            raise ValueError("the units do not fit the grid")
        links = np.zeros((grid.n_units, grid.width + 1), np.int32)
        weights = np.zeros(links.shape, np.float32)
        for unit, genes in enumerate(units):
            if genes["function"] not in FUNCTION_NAMES:
                raise ValueError(f"unit {unit} has the unknown function {genes['function']!r}")
            if not all(isinstance(address, int) for address in genes["sources"]):
                raise ValueError(f"the sources of unit {unit} are not whole numbers")
            links[unit, : grid.fan_in(unit)] = genes["sources"]
            links[unit, -1] = FUNCTION_NAMES.index(genes["function"])
            weights[unit, : grid.fan_in(unit)] = genes["weights"]
            weights[unit, -1] = genes["bias"]
        return cls(grid, links, weights)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Genotype)
            and self.grid == other.grid
            and np.array_equal(self.links, other.links)
            and np.array_equal(self.weights, other.weights)
        )


def pack(genotype: Genotype) -> list[tuple[np.ndarray, np.ndarray]]:
    """The active graph as a dense (matrix, bias) for each depth, for runtimes that pay for each op.

    A layer reads the used inputs followed by every earlier layer. The last is linear and the others
    are tanh: as sigmoid(x) is (1 + tanh(x / 2)) / 2, a sigmoid node becomes a tanh by a change to
    the weights around it.
    """
    n_inputs = genotype.grid.n_inputs
    position = {address: index for index, address in enumerate(genotype.used_inputs)}
    sigmoids = set(n_inputs + np.flatnonzero(genotype.links[:, -1] == SIGMOID))
    packed = []
    for layer in genotype.layers():
        matrix = np.zeros((len(position), len(layer)))
        bias = genotype.weights[layer, -1].astype(np.float64)
        for column, unit in enumerate(layer):
            for slot, address in enumerate(genotype.sources(unit)):
                weight = genotype.weights[unit, slot]
                if address in sigmoids:
                    weight /= 2
                    bias[column] += weight
                matrix[position[address], column] += weight
            if n_inputs + unit in sigmoids:
                matrix[:, column] /= 2
                bias[column] /= 2
        packed.append((matrix.astype(np.float32), bias.astype(np.float32)))
        for unit in layer:
            position[n_inputs + unit] = len(position)
    return packed
