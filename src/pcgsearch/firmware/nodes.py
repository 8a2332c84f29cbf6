"""The operations that C is written from.

A node is a series of `rows` rows in time, each of `width` floats. A node of one row holds for the
whole window. Unless a class says otherwise, row t is computed from row t of each input series.
"""

from dataclasses import dataclass, replace

import numpy as np

from pcgsearch.firmware.fourier import Transform
from pcgsearch.firmware.graph import in_order
from pcgsearch.firmware.trees import Trees

_SLOW_FUNCTIONS = ("log", "exp", "tanh", "logistic", "pow")


@dataclass(eq=False)
class Node:
    inputs: tuple["Node", ...]
    rows: int
    width: int

    @property
    def is_series(self) -> bool:
        return self.rows > 1

    @property
    def is_sink(self) -> bool:
        """Whether it sums up a series, and so needs a pass over the window."""
        return not self.is_series and any(source.is_series for source in self.inputs)


@dataclass(eq=False)
class Constant(Node):
    values: np.ndarray


@dataclass(eq=False)
class WindowProperty(Node):
    name: str  # "offset", "low" or "high"


@dataclass(eq=False)
class Samples(Node):
    """The window, times a gain plus a bias. It is only ever read through `Frames`."""


@dataclass(eq=False)
class Frames(Node):
    """Consecutive samples from `start + t * step` on, times a gain plus a bias."""

    start: int
    step: int
    valid: range  # samples outside it read as `fill`
    fill: float

    @property
    def is_padded(self) -> bool:
        end = self.start + (self.rows - 1) * self.step + self.width
        return self.start < self.valid.start or end > self.valid.stop


@dataclass(eq=False)
class KeptFrames(Node):
    """What `analysis` made of each frame while the samples arrived."""

    analysis: Node
    length: int
    hop: int
    reals: int  # the last values are real parts, and the others are powers


@dataclass(eq=False)
class HeardFrames(Node):
    """The levels that the small heartbeat check keeps."""


@dataclass(eq=False)
class Take(Node):
    """The values at `t * step + offsets` of the input, counted through all its rows."""

    step: int
    offsets: np.ndarray  # (width,), or (rows, width) where no step fits
    valid: range  # positions outside it read as `fill`
    fill: float

    def positions(self) -> np.ndarray:
        return np.arange(self.rows)[:, None] * self.step + self.offsets

    @property
    def is_in_one_row(self) -> bool:
        """Whether each row lies in the input as it is, so that a pointer can stand for it."""
        if self.offsets.ndim > 1 or not is_consecutive(self.offsets):
            return False
        first, width = int(self.offsets[0]), self.inputs[0].width
        last = first + (self.rows - 1) * self.step + self.width - 1
        inside = first in self.valid and last in self.valid
        return inside and self.step % width == 0 and first % width + self.width <= width


@dataclass(eq=False)
class Pick(Node):
    """Some of each row's values."""

    index: np.ndarray


@dataclass(eq=False)
class Map(Node):
    """A function of each value. An input of width 1 serves them all."""

    function: str


@dataclass(eq=False)
class Concat(Node):
    pass


@dataclass(eq=False)
class Reduce(Node):
    """The sum, max or min of `count` values within each row."""

    kind: str
    count: int
    interleaved: bool  # whether the input is (count, width), and not (width, count)


@dataclass(eq=False)
class Accumulate(Node):
    """The sum, max or min over time."""

    kind: str


@dataclass(eq=False)
class Moments(Node):
    """Over time: the means, then the sums of squared deviations, then of cubed ones."""

    order: int


@dataclass(eq=False)
class Dense(Node):
    """A matrix times the row, or times several stretches of it that are `stride` apart."""

    weights: np.ndarray  # (outputs, inputs)
    stride: int

    @property
    def stretches(self) -> int:
        return self.width // len(self.weights)


@dataclass(eq=False)
class Spectrum(Node):
    """Power in bins. The first `split` bins leave out their real parts, which follow unsquared."""

    transform: Transform
    split: int


@dataclass(eq=False)
class Lstm(Node):
    """From the gates' input terms to the output; the state runs from row to row."""

    recurrent: np.ndarray


@dataclass(eq=False)
class Groupwise(Node):
    """A kernel that is applied to each group of `count` values, such as softmax."""

    kernel: str
    count: int


@dataclass(eq=False)
class Largest(Node):
    """The positions of the `width` largest values, largest first."""


@dataclass(eq=False)
class Lookup(Node):
    """The rows of a table at the input's positions."""

    table: np.ndarray


@dataclass(eq=False)
class Forest(Node):
    trees: Trees


def is_consecutive(index: np.ndarray) -> bool:
    return bool((np.diff(index) == 1).all())


def ancestry(output: Node) -> list[Node]:
    """`output` and all that it needs, each after its inputs."""
    return in_order(output, lambda node: node.inputs)


def substitute(output: Node, old: Node, new: Node) -> Node:
    """A copy of `output` that is computed from `new` in place of `old`."""
    copies = {old: new}
    for node in ancestry(output):
        if node is not old and any(source in copies for source in node.inputs):
            copies[node] = replace(node, inputs=tuple(copies.get(x, x) for x in node.inputs))
    return copies[output]


def readers(nodes: list[Node]) -> dict[Node, list[Node]]:
    found: dict[Node, list[Node]] = {node: [] for node in nodes}
    for node in nodes:
        for source in node.inputs:
            found[source].append(node)
    return found


def multiply_adds(output: Node) -> int:
    """For one window, in matrix products and Fourier transforms. Repeated passes count once."""
    return sum(
        multiply_adds(node.analysis)
        if isinstance(node, KeptFrames)
        else node.rows * _products_per_row(node)
        for node in ancestry(output)
    )


def instructions_per_row(node: Node) -> float:
    """A rough figure for a Cortex-M4, enough to weigh time against memory."""
    if isinstance(node, Map):
        return node.width * (25 if node.function in _SLOW_FUNCTIONS else 3)
    return 2.5 * _products_per_row(node) + 6 * node.width


def _products_per_row(node: Node) -> int:
    if isinstance(node, Dense):
        return int(np.count_nonzero(node.weights)) * node.stretches
    if isinstance(node, Lstm):
        return node.recurrent.size
    if isinstance(node, Spectrum):
        taper, size, _, bins, _ = node.transform
        # The taper, and then the products of a real radix-2 FFT, or Goertzel's recurrence.
        fast = size * (size.bit_length() - 1)
        return len(taper) + (fast if node.transform.is_fast else len(taper) * bins)
    return 0
