"""Rounds a model's large weight tensors to an int8 grid, where its answers hardly change."""

import numpy as np

from pcgsearch.firmware.fourier import recognise_transform
from pcgsearch.firmware.graph import Graph, read_graph
from pcgsearch.firmware.matrices import nearest_grid
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.spaces.pipeline import MODEL_SCOPE

# Of a window's largest change in probability. A label can change only in a window that was this
# close to a tie, and then as often for the better as for the worse.
MEAN_CHANGE = 0.005
WORST_CHANGE = 0.05
MOST_WINDOWS = 64
FEWEST_WEIGHTS = 256  # below this, the scales and the kernel take what int8 saves
FEWEST_INPUTS = 8


def round_weights(content: bytes, info: ModelInfo, windows: np.ndarray) -> bytes:
    """The same float graph, with rounded values that `generate` stores as int8.

    `windows` are real ones, (count, samples) from -1 to 1. Without any, nothing is rounded.
    """
    edited = bytearray(content)
    tensors = sorted(learnt_weights(read_graph(edited)), key=lambda weights: -weights.size)
    if not tensors or not len(windows):
        return content
    windows = np.asarray(windows[:: -(-len(windows) // MOST_WINDOWS)], np.float32)
    before, originals = _answers(content, info, windows), [weights.copy() for weights in tensors]

    def try_rounding(chosen: range) -> None:
        """All at once if that does no harm, and otherwise each half, the larger tensors first."""
        for index in chosen:
            round_in_place(tensors[index])
        change = np.abs(_answers(bytes(edited), info, windows) - before).max(axis=1)
        if change.mean() <= MEAN_CHANGE and change.max() <= WORST_CHANGE:
            return
        for index in chosen:
            tensors[index][...] = originals[index]
        if len(chosen) > 1:
            try_rounding(chosen[: len(chosen) // 2])
            try_rounding(chosen[len(chosen) // 2 :])

    try_rounding(range(len(tensors)))
    return bytes(edited)


def learnt_weights(graph: Graph) -> list[np.ndarray]:
    """Those worth rounding. Filters and transforms are not: they must keep quiet bands apart."""
    found = {}
    for op in graph.ops():
        weights = op.inputs[1].value if op.name in ("CONV_2D", "FULLY_CONNECTED") else None
        if weights is None or weights.size < max(FEWEST_WEIGHTS, FEWEST_INPUTS * len(weights)):
            continue
        # The pretrained encoder is part of the front end, where only its layers have biases.
        biased = any(bias.value is not None and np.ptp(bias.value) for bias in op.inputs[2:])
        learnt = biased or f"{MODEL_SCOPE}/" in op.outputs[0].name
        # A fine-tuned encoder's Fourier transform lies within the model.
        learnt = learnt and not recognise_transform(weights.reshape(len(weights), -1))
        if learnt and 5 * np.count_nonzero(weights) > weights.size:  # else sparse is smaller
            found[weights.ctypes.data] = weights
    return list(found.values())


def round_in_place(weights: np.ndarray) -> None:
    weights[...] = nearest_grid(weights.reshape(len(weights), -1)).values().reshape(weights.shape)


def _answers(content: bytes, info: ModelInfo, windows: np.ndarray) -> np.ndarray:
    with silenced():
        model = LiteModel(content, info)
    return np.stack([model.run(window) for window in windows])
