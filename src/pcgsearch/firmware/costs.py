"""How much arithmetic a node stands for."""

import numpy as np

from pcgsearch.firmware.nodes import Dense, KeptFrames, Lstm, Map, Node, Spectrum, ancestry

_SLOW_FUNCTIONS = ("log", "exp", "tanh", "logistic", "pow")


def multiply_adds(output: Node) -> int:
    """For one window, in matrix products and Fourier transforms. Repeated passes count once."""
    return sum(
        multiply_adds(node.analysis) if isinstance(node, KeptFrames) else node.rows * _per_row(node)
        for node in ancestry(output)
    )


def instructions_per_row(node: Node) -> float:
    """A rough figure for a Cortex-M4, enough to weigh time against memory."""
    if isinstance(node, Map):
        return node.width * (25 if node.function in _SLOW_FUNCTIONS else 3)
    return 2.5 * _per_row(node) + 6 * node.width


def _per_row(node: Node) -> int:
    if isinstance(node, Dense):
        return int(np.count_nonzero(node.weights)) * node.stretches
    if isinstance(node, Lstm):
        return node.recurrent.size
    if isinstance(node, Spectrum):
        taper, size, _, bins, centred = node.transform
        # The taper, and then Goertzel's recurrence, or the products of a real radix-2 FFT.
        return len(taper) + (len(taper) * bins if centred else size * (size.bit_length() - 1))
    return 0
