"""The active graph as a few dense layers, for runtimes that pay for each op."""

import numpy as np

from pcgsearch.cgp.genotype import SIGMOID, Genotype


def pack(genotype: Genotype) -> list[tuple[np.ndarray, np.ndarray]]:
    """(matrix, bias) for each depth. The last layer is linear and the others are tanh.

    A layer reads the used inputs followed by every earlier layer. As sigmoid(x) is
    (1 + tanh(x / 2)) / 2, a sigmoid node becomes a tanh by a change to the weights around it.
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
