"""The LSTM, on arrays of shape (time, channels, batch)."""

import numpy as np

from pcgsearch.models.networks.numpy_engine.ops import (
    Array,
    Gradients,
    Mode,
    Result,
    kernel_gradient,
    sum_steps,
)


def lstm(mode: Mode, x: Array, kernel: Array, recurrent: Array, bias: Array) -> Result:
    """The output at every step."""
    length, units, batch = len(x), len(recurrent), x.shape[-1]
    # sigmoid(z) = tanh(z / 2) / 2 + 1 / 2, so one tanh serves the three gates and the candidate.
    halves = np.array([0.5, 0.5, 1, 0.5], x.dtype).repeat(units)
    scale = halves.repeat(batch).reshape(-1, batch)
    offset, feedback = 1 - scale, (recurrent * halves).T
    gates = (kernel * halves).T @ x
    gates += bias[:, None] * scale
    enter, forget, candidate, emit = gates.reshape(length, 4, units, batch).swapaxes(0, 1)
    cells, outputs = np.zeros((2, length + 1, units, batch), x.dtype)  # from before the first step
    squashed = np.empty((length, units, batch), x.dtype)
    for step, now in enumerate(gates):
        now += feedback @ outputs[step]
        np.tanh(now, out=now)
        now *= scale
        now += offset
        cell = np.multiply(forget[step], cells[step], out=cells[step + 1])
        cell += enter[step] * candidate[step]
        np.multiply(emit[step], np.tanh(cell, out=squashed[step]), out=outputs[step + 1])

    def backward(gradient: Array) -> Gradients:
        # What does not depend on later steps is computed for all steps at once.
        entered = enter * candidate
        slopes = np.empty((length, 4, units, batch), x.dtype)
        np.multiply(entered, 1 - enter, out=slopes[:, 0])
        np.multiply(cells[:-1] * forget, 1 - forget, out=slopes[:, 1])
        np.subtract(enter, entered * candidate, out=slopes[:, 2])
        np.multiply(outputs[1:], 1 - emit, out=slopes[:, 3])
        through_output = emit - outputs[1:] * squashed
        to_gates = slopes.reshape(gates.shape)  # once the loop has scaled them
        to_output, to_cell = np.zeros((2, units, batch), x.dtype)
        for step in reversed(range(length)):
            to_output += gradient[step]
            to_cell += to_output * through_output[step]
            of_cell, of_output = slopes[step, :3], slopes[step, 3]
            of_cell *= to_cell
            of_output *= to_output
            to_cell *= forget[step]
            to_output = recurrent @ to_gates[step]
        return (
            kernel @ to_gates if mode.input_gradient else None,
            kernel_gradient(x, to_gates),
            kernel_gradient(outputs[:-1], to_gates),
            sum_steps(to_gates).sum(axis=1),
        )

    return outputs[1:], backward
